// Usage: training-loop FOLDER. Takes 20 steps and saves a checkpoint. Each later run goes on from there.
import { existsSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createLoader, decodeExample, type LoaderState, openDataset } from 'arrayrecord';

const path = join(process.argv[2], 'checkpoint.json');
const saved: { step: number; characters: number; state?: LoaderState } = existsSync(path)
  ? JSON.parse(readFileSync(path, 'utf8'))
  : { step: 0, characters: 0 };
let { step, characters } = saved;

const data = await openDataset(join(process.argv[2], 'corpus.array_record-*'));
const texts = data.map((record) => decodeExample(record, { text: 'string' }).text);
const loader = createLoader(texts, { batchSize: 32, seed: 1, epochs: Infinity, state: saved.state });
for await (const batch of loader) {
  characters += batch.join('').length;
  if (++step % 20 === 0) break;
}

writeFileSync(`${path}.new`, JSON.stringify({ step, characters, state: loader.state() }));
renameSync(`${path}.new`, path);
console.log(`Step ${step}: ${loader.state().taken[0]} records and ${characters} characters so far.`);
await data.close();
