import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { inspect, openDataset, readRecords, verify } from '../../src/index.js';
import { googleRead } from '../support/google.js';
import { cli, collect, digest, dribble, expectRecords, readAll, writeFile } from '../support/helpers.js';
import { needsPython, needsShared, SHARED } from '../support/needs.js';

const shards = (name) => [0, 1].map((i) => `arrayrecord/${name}.array_record-0000${i}-of-00002`);
const expected = (name) => JSON.parse(readFileSync(join(SHARED, 'expected.json'), 'utf8'))[name];

needsShared()("other implementations' files", () => {
  test.each([...shards('c4-validation'), ...shards('digits')])('%s', async (name) => {
    expect(digest(await readAll(join(SHARED, name)))).toEqual(expected(name));
  });

  const all = existsSync(SHARED) ? Object.keys(JSON.parse(readFileSync(join(SHARED, 'expected.json'), 'utf8'))) : [];
  test.each(all)('%s is detected, read, verified, and read in tiny pieces', async (name) => {
    const path = join(SHARED, name);
    const format = { arrayrecord: 'array_record', leveldb: 'leveldb-log' }[dirname(name)] ?? dirname(name);
    expect(digest(await collect(readRecords(path)))).toEqual(expected(name));
    expect(await inspect(path)).toMatchObject({
      format,
      records: expected(name).records,
      recordBytes: expected(name).bytes,
    });
    expect((await verify(path)).files[0]).toMatchObject({ ok: true, format });
    if (statSync(path).size < 40_000)
      expect(digest(await collect(readRecords(dribble(readFileSync(path)), { format })))).toEqual(expected(name));
  });

  test('TFRecord shards give the dataset that their ArrayRecord twins give', async () => {
    const [ours, theirs] = await Promise.all(
      ['arrayrecord/c4-validation.array_record@2', 'tfrecord/c4-validation.tfrecord@2'].map((name) =>
        openDataset(join(SHARED, name)),
      ),
    );
    expectRecords(await collect(theirs.sample(50, { seed: 1 })), await collect(ours.sample(50, { seed: 1 })));
  });

  test('get shows a C4 record as JSON', () => {
    const example = JSON.parse(cli(['get', join(SHARED, shards('c4-validation')[0]), '0']).stdout);
    expect(example.text[0]).toMatch(/\w+ \w+ \w+/);
    expect(example.url[0]).toMatch(/^http/);
  });

  needsPython()('written again by us', () => {
    test.each(shards('c4-validation'))("%s reads the same in Google's reader", async (name) => {
      expect(googleRead(await writeFile(await readAll(join(SHARED, name))))).toEqual(expected(name));
    });
  });
});
