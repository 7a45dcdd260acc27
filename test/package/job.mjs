// The main jobs, run on another system or runtime in an app that has the package installed. It works in the folder
// `out`, and writes what it found to out/result.json, since Wine cannot write to a pipe.
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import * as ar from 'arrayrecord';

const out = (...names) => resolve('out', ...names);
const messageOf = (promise) =>
  promise.then(
    () => 'no error',
    ({ message }) => message,
  );
const textsOf = async (parts) => {
  const data = await ar.openDataset(parts);
  return (await data.getMany([...Array(data.length).keys()]).finally(() => data.close())).map(String);
};
const result = { conformance: {} };
mkdirSync(out());

for (const name of readdirSync('conformance').filter((each) => each.endsWith('.array_record'))) {
  const reader = await ar.openReader(join('conformance', name));
  let crc = 0;
  for await (const record of reader) crc = ar.crc32c(record, crc);
  result.conformance[name] = [reader.length, crc];
  await reader.close();
}

for (const codec of ['zstd', 'brotli', 'snappy', 'uncompressed'])
  await ar.convert('rows.jsonl', out(codec), { codec, groupSize: 3 });
await ar.convert('rows.jsonl', out('examples'), { encode: 'example' });
for (const shards of [2, 3]) await ar.convert(out('zstd'), out('set'), { shards, force: true });

// A reader keeps the file that it opened, while that is appended to and replaced.
await ar.writeRecords(out('grown'), ['old']);
const reader = await ar.openReader(out('grown'));
await ar.writeRecords(out('grown'), ['replaced'], { force: true });
const second = await ar.openReader(out('grown'));
await ar.writeRecords(out('grown'), ['appended'], { append: true });
result.whileOpen = [`${await reader.get(0)}`, `${await second.get(0)}`, await textsOf(out('grown'))];
await Promise.all([reader.close(), second.close()]);

// On Windows this pattern has a drive letter and backslashes.
const data = await ar.openDataset(out('s?t-*'));
const sample = data.sample(20, { seed: 7 });
result.sample = Array.from({ length: 20 }, (_, i) => sample.sourceIndex(i));
const keys = await ar.openKeyIndex(data, { key: 'id' });
result.byKey = `${await keys.get('doc-1234')}`;
await keys.close();
await data.close();

const bytes = readFileSync(out('uncompressed'));
bytes[100_000] ^= 1;
writeFileSync(out('damaged'), bytes);
result.verified = (await ar.verify([out('zstd'), out('damaged')], { deep: true })).files.map(({ ok }) => ok);
result.recovered = (await ar.recover(out('damaged'), out('recovered'))).records;

await ar.writeRecords(out('reserved'), [ar.encodeExample({ path: 'aux.txt', bytes: Uint8Array.of(1) })]);
result.reservedName = await messageOf(ar.convert(out('reserved'), out('files'), { to: 'files' }));
result.leftOver = readdirSync(out()).filter((name) => name.includes('.partial'));
writeFileSync(out('result.json'), JSON.stringify(result));
