import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Purpose, permutation } from '../../src/dataset/permutation.js';
import { createLoader, encodeExample, openDataset, shardStream, shuffleStream } from '../../src/index.js';
import { python } from '../support/google.js';
import {
  cli,
  collect,
  failure,
  ROOT,
  range,
  readAll,
  run,
  scriptArgs,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

const cases = JSON.parse(readFileSync(join(ROOT, 'spec/conformance/sampling.json'), 'utf8'));
const numbers = async (count, options) =>
  (await openDataset(await writeFile(range(count).map(String), options))).map(Number);
const positionsOf = (view) => range(view.length).map((i) => view.sourceIndex(i));

describe("the spec's test values", () => {
  const splitByLabels = async ({ kind, seed, labels, fractions }) =>
    (await (await numbers(labels.length))[kind](fractions, { seed, by: (i) => labels[i] })).map(positionsOf);
  const orders = {
    shuffle: async ({ seed, length, count }) =>
      length > 1000
        ? range(count).map(permutation(length, [seed, Purpose.shuffle]))
        : collect((await numbers(length)).sample(count, { seed })),
    split: async ({ seed, length }) => (await numbers(length)).split([0.7, 0.3], { seed }).flatMap(positionsOf),
    replacement: async ({ seed, length, count }) =>
      collect((await numbers(length)).sample(count, { seed, withReplacement: true })),
    stratified: async ({ seed, labels, count, balanced }) =>
      collect(await (await numbers(labels.length)).stratifiedSample(count, { seed, balanced, by: (i) => labels[i] })),
    stratifiedSplit: splitByLabels,
    groupedSplit: splitByLabels,
    stream: ({ seed, length, bufferSize }) => collect(shuffleStream(range(length), { seed, bufferSize })),
    async loader({ seed, lengths, weights, epochs }) {
      const sources = await Promise.all(
        lengths.map(async (length, s) => ({ dataset: (await numbers(length)).map((i) => [s, i]), weight: weights[s] })),
      );
      return (await collect(createLoader(sources, { seed, epochs, batchSize: 4 }))).flat();
    },
  };

  test.each(cases)('$kind, seed $seed', async (each) => expect(await orders[each.kind](each)).toEqual(each.order));

  needsPython()('a second implementation', () => {
    test('gives them too', () => {
      expect(python([{ job: 'sampling', cases: cases.map(({ order: _, ...rest }) => rest) }])[0]).toEqual(
        cases.map(({ order }) => order),
      );
    });
  });
});

describe('the permutation', () => {
  /** Pearson's statistic for equally likely cells, in standard deviations from its mean. */
  function deviation(cells, trials, cellOf) {
    const counts = new Float64Array(cells);
    for (let trial = 0; trial < trials; trial++) counts[cellOf(trial)]++;
    const statistic = counts.reduce((sum, count) => sum + (count - trials / cells) ** 2 / (trials / cells), 0);
    return Math.abs(statistic - (cells - 1)) / Math.sqrt(2 * (cells - 1));
  }

  test('is a bijection at every size up to 300, and around powers of two', () => {
    for (const size of [...range(301), 511, 512, 513, 65_537]) {
      expect(
        range(size)
          .map(permutation(size, [size, 0]))
          .sort((a, b) => a - b),
      ).toEqual(range(size));
    }
  });

  test.each([
    [2, 2],
    [3, 6],
    [4, 24],
    [5, 120],
  ])('gives each order of %d equally often', (size, orders) => {
    const cells = new Map();
    const cellOf = (seed) => {
      const order = range(size)
        .map(permutation(size, [seed, 0]))
        .join();
      return cells.get(order) ?? cells.set(order, cells.size).get(order);
    };
    expect(deviation(orders, 30_000, cellOf)).toBeLessThan(4);
  });

  test.each([256, 300, 1000, 2 ** 32 + 1, 1e15])(
    'at size %d, two places are independent and uniform over seeds',
    (size) => {
      const pairOf = (seed) => {
        const order = permutation(size, [seed, 0]);
        return 4 * Math.floor((4 * order(0)) / size) + (order(1) % 4);
      };
      expect(deviation(16, 40_000, pairOf)).toBeLessThan(4);
    },
  );

  test('for one seed over a billion, neighbours are unrelated', () => {
    const order = permutation(1e9, [1, 0]);
    expect(
      deviation(
        1024,
        200_000,
        (i) => 32 * Math.floor(order(2 * i) / 31_250_000) + Math.floor(order(2 * i + 1) / 31_250_000),
      ),
    ).toBeLessThan(4);
    expect(deviation(1000, 200_000, (i) => (order(2 * i) - order(2 * i + 1) + 1e9) % 1000)).toBeLessThan(4);
  });
});

describe('samples', () => {
  test('do not depend on shards or groups, and a larger one begins with a smaller', async () => {
    const stem = await writeFile(range(500).map(String), { shards: 7, groupSize: 9, codec: 'snappy' });
    const [one, many] = [await numbers(500), (await openDataset(`${stem}@7`)).map(Number)];
    const draws = [
      (data, n) => data.sample(n, { seed: 5 }),
      (data, n) => data.sample(n, { seed: 5, withReplacement: true }),
      (data, n) => data.stratifiedSample(n, { seed: 5, by: (i) => i % 7 > 1 }),
    ];
    for (const draw of draws)
      expect((await collect(await draw(many, 300))).slice(0, 40)).toEqual(await collect(await draw(one, 40)));
    expect(() => one.sample(501)).toThrow(/500 records, too few/);
    expect(one.sample(501, { withReplacement: true }).length).toBe(501);
  });

  test.each([
    ['JSON', (label) => JSON.stringify({ meta: { label } }), 'meta.label'],
    ['Examples', (label) => encodeExample({ label }), 'label'],
  ])('of %s keep each label in proportion', async (_, encode, by) => {
    const labelOf = (i) => (i < 700 ? 0 : i < 950 ? 1 : 2);
    const data = await openDataset(await writeFile(range(1000).map((i) => encode(labelOf(i)))));
    for (const seed of range(5)) {
      const picked = positionsOf(await data.stratifiedSample(100, { by, seed }));
      expect([
        new Set(picked).size,
        ...range(3).map((label) => picked.filter((i) => labelOf(i) === label).length),
      ]).toEqual([100, 70, 25, 5]);
    }
    expect(new Set(positionsOf(await data.stratifiedSample(1000, { by }))).size).toBe(1000);
    expect(await failure(data.stratifiedSample(5, { by: 'lable' }))).toMatchObject({
      code: 'BAD_INPUT',
      record: 0,
      message: expect.stringContaining('no value for lable'),
    });
  });

  test('give rare labels their share together', async () => {
    const sample = await (await numbers(2000)).stratifiedSample(200, { by: (i) => Math.max(i, 999) });
    expect(Math.abs(positionsOf(sample).filter((i) => i >= 1000).length - 100)).toBeLessThan(20);
  });

  test('of 1,000 from a billion records take no memory to speak of', async () => {
    const path = await writeFile(Array(250_000).fill('x'), { groupSize: 50, codec: 'uncompressed' });
    const code = `const data = await ar.openDataset(Array(4000).fill(process.argv[1]));
      const used = () => { gc(); return process.memoryUsage().heapUsed + process.memoryUsage().arrayBuffers; };
      const before = used();
      const sample = data.sample(1000, { seed: 1 });
      const positions = Array.from({ length: 1000 }, (_, i) => sample.sourceIndex(i));
      const grown = used() - before;
      console.log(JSON.stringify([data.length, grown < 2e6, Math.max(...positions) > 0.99e9, String(await sample.get(999))]));`;
    expect(JSON.parse(run(process.execPath, ['--expose-gc', ...scriptArgs(code), path]).stdout)).toEqual([
      1e9,
      true,
      true,
      'x',
    ]);
  });
});

test('workers share out a stream', async () => {
  const shares = await Promise.all(range(3).map((index) => collect(shardStream(range(8), { index, count: 3 }))));
  expect(shares).toEqual([
    [0, 3, 6],
    [1, 4, 7],
    [2, 5],
  ]);
  expect((await collect(shuffleStream(range(5), { bufferSize: 99 }))).sort()).toEqual(range(5));
  expect(() => shardStream([], { index: 3, count: 3 })).toThrow(RangeError);
});

test('the sample command prints and writes what the API draws', async () => {
  const stem = await writeFile(
    range(10).map((i) => `{"n":${i},"odd":${i % 2}}`),
    { shards: 3 },
  );
  const order = cases[0].order.slice(0, 4);
  const args = ['sample', `${stem}@3`, '-n', '4'];
  expect(cli([...args, '--seed', '42', '--with-index']).stdout).toBe(
    order.map((i) => `${i}\t{"n":${i},"odd":${i % 2}}\n`).join(''),
  );
  const unseeded = cli([...args, '--by', 'odd']);
  expect(unseeded.stdout.match(/"odd":1/g).length).toBe(2);
  expect(cli([...args, '--by', 'odd', '--seed', /Seed (\d+)/.exec(unseeded.stderr)[1]]).stdout).toBe(unseeded.stdout);

  const out = tempPath();
  expect(cli([...args, '--seed', '42', '--with-index', '-o', out]).status).toBe(0);
  expect((await readAll(out)).map((record) => JSON.parse(record).n)).toEqual(order);
  expect(readFileSync(`${out}.positions`, 'utf8')).toBe(`${order.join('\n')}\n`);
  expect(cli([...args, '-o', out, '--force'])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('earlier sample'),
  });
});
