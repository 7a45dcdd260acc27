import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { googleRead } from './support/google.js';
import { cli, digest, readAll, writeFile } from './support/helpers.js';
import { needsPython, needsShared, SHARED } from './support/needs.js';

const shards = (name) => [0, 1].map((i) => `arrayrecord/${name}.array_record-0000${i}-of-00002`);
const expected = (name) => JSON.parse(readFileSync(join(SHARED, 'expected.json'), 'utf8'))[name];

needsShared()("other implementations' files", () => {
  test.each([...shards('c4-validation'), ...shards('digits')])('%s', async (name) => {
    expect(digest(await readAll(join(SHARED, name)))).toEqual(expected(name));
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
