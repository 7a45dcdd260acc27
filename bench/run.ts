// The benchmark. docs/performance.md gives its method and its flags.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { accessChart, peerChart, sizeChart } from './charts.js';
import { Fixtures } from './fixtures.js';
import { inTempFolder } from './measure.js';
import { CELLS, type CellResult, measureCell, USER_CELLS } from './peer-comparisons.js';
import { CELLS_HEAD, CHECKS_HEAD, type CheckResult, cellRow, checkRow } from './report.js';
import { CHECKS } from './self-comparisons.js';
import { sweep } from './sweep.js';
import { PYTHON, ROOT } from './trial.js';

const { values: flags } = parseArgs({
  options: {
    quick: { type: 'boolean' },
    only: { type: 'string', default: '' },
    rounds: { type: 'string', default: '5' },
    corpus: { type: 'string' },
    keep: { type: 'string' },
    out: { type: 'string', default: `${ROOT}out/results` },
  },
});
if (!existsSync(PYTHON)) throw new Error('The benchmark needs its peers. Run scripts/install-test-deps.sh.');
const scale = flags.quick
  ? { share: 1 / 128, rounds: 1, seconds: 0.001 }
  : { share: 1, rounds: Number(flags.rounds), seconds: 0.3 };
const isWanted = ({ name }: { name: string }): boolean => new RegExp(flags.only).test(name);

async function measureAll(folder: string): Promise<void> {
  const fixtures = new Fixtures(folder, scale, flags.corpus);
  const save = (name: string, content: string): void => writeFileSync(join(flags.out, name), content);
  for (const each of [folder, flags.out]) mkdirSync(each, { recursive: true });

  console.log(CELLS_HEAD);
  const cells: CellResult[] = [];
  for (const cell of (flags.corpus ? USER_CELLS : CELLS).filter(isWanted)) {
    cells.push(await measureCell(fixtures, cell));
    console.log(cellRow(cells[cells.length - 1]));
  }
  const headline = cells.flatMap(({ name, work, plain: { toGoogle, toBagz } }) =>
    name === `zstd, ${work}` && toBagz ? [{ work, toGoogle: toGoogle.median, toBagz: toBagz.median }] : [],
  );
  if (headline.length > 0) save('peers.svg', peerChart(headline));
  const checks: CheckResult[] = [];
  for (const check of flags.corpus ? [] : CHECKS.filter(isWanted)) {
    if (checks.length === 0) console.log(`\n${CHECKS_HEAD}`);
    checks.push({ ...check, value: await check.measure(fixtures) });
    console.log(checkRow(checks[checks.length - 1]));
  }
  const points = !flags.corpus && isWanted({ name: 'charts' }) ? await sweep(fixtures) : [];
  if (points.length > 0) {
    save('access.svg', accessChart(points));
    save('size.svg', sizeChart(points));
  }
  const machine = { cpu: cpus()[0]?.model, cores: availableParallelism(), node: process.version };
  save('results.json', `${JSON.stringify({ machine, scale, cells, checks, sweep: points }, undefined, 2)}\n`);
  console.log(
    `\n${flags.quick ? 'A quick run only shows that the benchmark works. ' : ''}Results are in ${flags.out}.`,
  );
}

await (flags.keep ? measureAll(flags.keep) : inTempFolder(measureAll));
