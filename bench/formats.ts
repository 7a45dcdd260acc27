// Reading and packing TFRecord and JSONL, beside the Python ways to do it. Each trial is a fresh process.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { writeRecords } from 'arrayrecord';
import { textRecords } from './corpus.js';
import { alternate, formatSpread, inTempFolder, ratioOf, spreadOf } from './measure.js';
import { PYTHON, ROOT } from './trial.js';

const { quick, only } = parseArgs({ options: { quick: { type: 'boolean' }, only: { type: 'string' } } }).values;
const [small, large, rounds] = quick ? [1e6, 2e6, 1] : [1e8, 1e9, 5];
const rows = Array.from(textRecords(quick ? 500 : 20_000), (text, id) => JSON.stringify({ id, text: String(text) }));

async function corpus(path: string, bytes: number): Promise<number> {
  function* repeated(): Generator<string> {
    for (let i = 0, size = 0; size < bytes; size += rows[i++ % rows.length].length) yield rows[i % rows.length];
  }
  return (await writeRecords(path, repeated())).records;
}

function ours(count: number, ...args: string[]): { rate: number; cpuSeconds: number; megabytes: number } {
  const trial = fileURLToPath(new URL('formats-trial.js', import.meta.url));
  const { records, seconds, ...costs } = JSON.parse(String(execFileSync(process.execPath, [trial, ...args])));
  if (records !== count) throw new Error(`${args[0]} gave ${records} records, not ${count}.`);
  return { rate: records / seconds, ...costs };
}

/** The work, its input, whether it writes, and the peer's settings. */
const CONTESTS: [string, string, boolean, string[]][] = [
  ['scan TFRecord', 'tfrecord', false, ['tf.data, 256K buffer', 'tf.data, 8M buffer']],
  ['scan TFRecord', 'tfrecord', false, ['tfrecord package']],
  ['pack JSONL', 'jsonl', true, ['lines, 1 thread', 'lines, 2 threads']],
  [
    'pack TFRecord',
    'tfrecord',
    true,
    ['tfrecord package, 1 thread', 'tfrecord package, 2 threads', 'tf.data, 1 thread'],
  ],
];

await inTempFolder(async (folder) => {
  const output = join(folder, 'out.array_record');
  const speeds: object[] = [];
  for (const [work, extension, writes, settings] of CONTESTS.filter(([name]) => name.includes(only ?? ''))) {
    const input = join(folder, `in.${extension}`);
    const count = await corpus(input, writes ? large / 4 : large);
    const peer = (setting: string): number =>
      Number(execFileSync(PYTHON, [`${ROOT}bench/formats_peers.py`, setting, input, output], { stdio: 'pipe' }));
    const tried = settings.length > 1 && !quick ? settings.map(peer) : [1];
    const best = settings[tried.indexOf(Math.max(...tried))];
    const rates = await alternate(rounds, {
      ours: () => ours(count, input, ...(writes ? [output] : [])).rate,
      peer: () => peer(best),
    });
    speeds.push({
      work,
      'records/s': Math.round(spreadOf(rates.ours).median),
      peer: best,
      ratio: formatSpread(ratioOf(rates.ours, rates.peer)),
    });
    rmSync(input);
  }
  console.table(speeds);

  const perCore: Record<string, object> = {};
  for (const extension of 'core'.includes(only ?? '') ? ['tfrecord', 'jsonl', 'jsonl.gz'] : []) {
    const input = join(folder, `in.${extension}`);
    const count = await corpus(input, large / 4);
    const rates = await alternate(rounds, { ours: () => large / 4e6 / ours(count, input, output, 'task').cpuSeconds });
    perCore[extension] = { 'convert and verify, MB of records a CPU second': formatSpread(spreadOf(rates.ours)) };
    rmSync(input);
  }
  console.table(perCore);

  const peaks: Record<string, Record<string, number>> = {};
  for (const extension of 'memory'.includes(only ?? '') ? ['jsonl', 'tfrecord', 'json', 'csv'] : []) {
    const row: Record<string, number> = {};
    for (const bytes of [small, large]) {
      const input = join(folder, `in.${extension}`);
      const count = await corpus(input, bytes);
      row[`read ${bytes / 1e6} MB`] = Math.round(ours(count, input).megabytes);
      if (extension === 'jsonl' || extension === 'tfrecord')
        row[`pack ${bytes / 1e6} MB`] = Math.round(ours(count, input, output).megabytes);
      rmSync(input);
    }
    peaks[`${extension}, peak MB`] = row;
  }
  console.table(peaks);
});
