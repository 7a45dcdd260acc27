// Packing Parquet files of one large row group as Examples, beside a Python loop over pyarrow and Google's writer.
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { alternate, formatSpread, inTempFolder, ratioOf, spreadOf } from './measure.js';
import { PYTHON, ROOT } from './trial.js';

const { quick } = parseArgs({ options: { quick: { type: 'boolean' } } }).values;
const [rounds, share] = quick ? [1, 0.002] : [5, 1];
const CORPORA = { tokens: 29_297, embeddings: 70_000 };
const env = { ...process.env, PYTHONPATH: `${ROOT}.venv/protobuf7` };

function numbersFrom(program: string, ...args: string[]): number[] {
  return execFileSync(program, args, { env, encoding: 'utf8' }).trim().split(' ').map(Number);
}

await inTempFolder(async (folder) => {
  const [input, output] = [join(folder, 'corpus.parquet'), join(folder, 'corpus.array_record')];
  const python = (...args: string[]): number => numbersFrom(PYTHON, `${ROOT}bench/corpora_peers.py`, ...args)[0];
  function ours(): number[] {
    rmSync(output, { force: true });
    return numbersFrom(process.execPath, fileURLToPath(new URL('corpora-trial.js', import.meta.url)), input, output);
  }
  const results: object[] = [];
  for (const [kind, all] of Object.entries(CORPORA)) {
    const rows = Math.ceil(all * share);
    python('make', kind, `${rows}`, input);
    function peer(how: string): number {
      rmSync(output, { force: true });
      return python(how, kind, input, output);
    }
    const best = peer('arrays') < peer('lists') ? 'arrays' : 'lists';
    const seconds = await alternate(rounds, { ours: () => ours()[0], peer: () => peer(best) });
    const [, peak] = ours();
    python('make', kind, `${10 * rows}`, input);
    results.push({
      corpus: `${rows} rows of ${kind}`,
      seconds: spreadOf(seconds.ours).median.toFixed(2),
      peer: `from ${best}`,
      "peer's seconds": spreadOf(seconds.peer).median.toFixed(2),
      ratio: formatSpread(ratioOf(seconds.peer, seconds.ours)),
      MB: Math.round(peak),
      'MB at 10 times the rows': Math.round(ours()[1]),
    });
  }
  console.table(results);
});
