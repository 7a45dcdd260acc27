// The files that the examples in the docs and in TSDoc name.
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { encodeExample, writeRecords } from '../../src/index.js';
import { flip, inData, partsOf } from '../support/craft.js';
import { range, tempPath } from '../support/helpers.js';

/** Writes them to a new folder, and returns it. Each of `moreNames` gets the same rows, in the format of its name. */
export async function writeInputs(moreNames = []) {
  const folder = dirname(tempPath());
  const at = (name) => join(folder, name);
  const rows = range(1200).map((i) => ({ id: `doc-${i}`, label: i % 3, text: `the text of row ${i}` }));
  const lines = rows.map((row) => JSON.stringify(row));
  for (const name of ['corpus.jsonl.gz', 'a.array_record', 'b.array_record', 'train.array_record', ...moreNames])
    await writeRecords(at(name), lines);
  await writeRecords(at('train.array_record'), lines, { shards: 8 });
  await writeRecords(at('examples.array_record'), rows.map(encodeExample), { shards: 2 });
  const whole = readFileSync(at('a.array_record'));
  writeFileSync(at('damaged.array_record'), flip(whole, inData(partsOf(whole).data[5], 3)));
  return folder;
}
