// Remote reads from a loopback server that adds 50 ms to each request, over plain HTTP and through the S3 SDK.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { S3Client } from '@aws-sdk/client-s3';
import { convert, type Dataset, openDataset, openReader, type Reader, writeRecords } from 'arrayrecord';
import { randomPositions, textRecords } from './corpus.js';
import { alternate, formatSpread, inTempFolder, ratioOf, spreadOf } from './measure.js';

const { quick } = parseArgs({ options: { quick: { type: 'boolean' } } }).values;
const [count, shards, rounds] = quick ? [2000, 4, 1] : [400_000, 200, 5];
const DELAY = 50;
const BATCH = 256;

async function milliseconds(work: () => Promise<Reader | Dataset>): Promise<number> {
  const start = performance.now();
  const opened = await work();
  const took = performance.now() - start;
  await opened.close();
  return took;
}

await inTempFolder(async (folder) => {
  const some = [...textRecords(Math.min(count, 20_000))];
  const recordAt = (position: number): Buffer => some[position % some.length];
  await writeRecords(
    join(folder, 'one'),
    Array.from({ length: count }, (_, i) => recordAt(i)),
  );
  await writeRecords(join(folder, 'some'), some);
  await convert(join(folder, 'some'), join(folder, 'set'), { shards });
  const server = fork(new URL('delay-server.js', import.meta.url), [folder]);
  const endpoint = `http://127.0.0.1:${(await once(server, 'message'))[0]}`;
  const requestHandler = { httpAgent: { keepAlive: true, maxSockets: Infinity } };
  const credentials = { accessKeyId: 'bench', secretAccessKey: 'bench' };
  const s3 = new S3Client({
    endpoint,
    region: 'us-east-1',
    forcePathStyle: true,
    credentials,
    requestHandler,
    responseChecksumValidation: 'WHEN_REQUIRED',
  });
  const options = { remote: { s3 } };
  const positions = randomPositions(count, BATCH);
  const check = (record: Uint8Array, position: number): void => {
    if (!recordAt(position).equals(record)) throw new Error(`Record ${position} came back wrong.`);
  };

  const table: Record<string, object> = {};
  for (const [name, base] of Object.entries({ http: `${endpoint}/`, s3: 's3://' })) {
    const scan = (delay: number) => (): Promise<number> =>
      milliseconds(async () => {
        const reader = await openReader(`${base}00${delay}/one`, options);
        let done = 0;
        for await (const records of reader.batches()) {
          check(records[0], done);
          done += records.length;
        }
        return reader;
      });
    const sides = {
      // The reader is new, so the seek table's pages are fetched within the time.
      async batch(): Promise<number> {
        const reader = await openReader(`${base}0${DELAY}/one`, options);
        return milliseconds(async () => {
          for (const [i, record] of (await reader.getMany(positions)).entries()) check(record, positions[i]);
          return reader;
        });
      },
      first: () =>
        milliseconds(async () => {
          const data = await openDataset(`${base}0${DELAY}/set@${shards}`, options);
          check(await data.get(0), 0);
          return data;
        }),
      delayed: scan(DELAY),
      undelayed: scan(0),
    };
    const times = await alternate(rounds, sides);
    const trips = (all: number[]): string => formatSpread(spreadOf(all.map((time) => time / DELAY)));
    table[name] = {
      [`batch of ${BATCH}, round trips`]: trips(times.batch),
      [`first of ${shards} shards, round trips`]: trips(times.first),
      'scan, to undelayed': formatSpread(ratioOf(times.undelayed, times.delayed)),
      'scan, MB/s fetched': Math.round(statSync(join(folder, 'one')).size / 1000 / spreadOf(times.delayed).median),
    };
  }
  server.disconnect();
  s3.destroy();
  console.table(table);
});
