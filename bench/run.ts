// Runs us beside Google's array-record. docs/performance.md gives the method.
import { existsSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { crc32 } from 'node:zlib';
import { randomPositions, saveRecords, textRecords } from './corpus.js';
import { type Contender, PYTHON, runTrial, type Work } from './trial.js';

const { quick } = parseArgs({ options: { quick: { type: 'boolean' } } }).values;
const [count, rounds, seconds] = quick ? [2048, 1, 0.01] : [65_536, 5, 0.4];
if (!existsSync(PYTHON)) throw new Error('The benchmark needs its peers. Run scripts/install-test-deps.sh.');

const median = (values: number[]): number => values.toSorted((a, b) => a - b)[values.length >> 1];
const folder = mkdtempSync(join(tmpdir(), 'arrayrecord-bench-'));
try {
  const records = [...textRecords(count)];
  const picked = randomPositions(count, count / 4);
  const shared = {
    corpus: join(folder, 'corpus'),
    positions: join(folder, 'positions'),
    options: 'group_size:1,zstd:3',
    seconds,
  };
  saveRecords(shared.corpus, records);
  writeFileSync(shared.positions, picked);

  const rows: Record<string, object> = {};
  for (const work of ['write', 'single', 'batches', 'scan'] as Work[]) {
    const read = work === 'write' || work === 'scan' ? records : Array.from(picked, (i) => records[i]);
    const expected = read.reduce((crc, record) => crc32(record, crc), 0);
    const rates: Record<Contender, number[]> = { ours: [], google: [] };
    let setting: string | undefined;
    for (let round = 0; round < rounds; round++) {
      for (const contender of (round % 2 ? ['ours', 'google'] : ['google', 'ours']) as Contender[]) {
        const outcome = runTrial({ ...shared, contender, work, file: join(folder, contender), setting });
        if (outcome.crc !== expected) throw new Error(`${contender} delivered wrong bytes in "${work}".`);
        setting ??= outcome.setting;
        rates[contender].push(outcome.rate);
      }
    }
    const ratios = rates.ours.map((rate, i) => rate / rates.google[i]);
    rows[work] = {
      'ours, records/s': Math.round(median(rates.ours)),
      'Google, records/s': Math.round(median(rates.google)),
      ratio: `${median(ratios).toFixed(2)} (${Math.min(...ratios).toFixed(2)}-${Math.max(...ratios).toFixed(2)})`,
      "Google's best setting": setting,
    };
  }
  console.log(
    `${count} records, ${statSync(shared.corpus).size} bytes, ${statSync(join(folder, 'ours')).size} in our file`,
  );
  console.table(rows);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
