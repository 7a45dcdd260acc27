import { renameSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { createLoader, openDataset } from '../../src/index.js';
import { collect, failure, range, tempPath, writeFile } from '../support/helpers.js';

const source = (length, name = '') => ({ length, getMany: async (positions) => positions.map((i) => `${name}${i}`) });

/** Runs all ranks in step. Gives the records in global order, and the state that they agree on. */
async function runWorld(sources, options, steps = Infinity) {
  const loaders = range(options.worldSize ?? 1).map((rank) => createLoader(sources, { ...options, rank }));
  const iterators = loaders.map((loader) => loader[Symbol.asyncIterator]());
  const records = [];
  for (let step = 0; step < steps; step++) {
    const results = await Promise.all(iterators.map((iterator) => iterator.next()));
    expect(new Set(results.map(({ value }) => value?.length)).size).toBe(1);
    if (results[0].done) break;
    records.push(...results.flatMap(({ value }) => value));
  }
  const states = new Set(loaders.map((loader) => JSON.stringify(loader.state())));
  expect(states.size).toBe(1);
  return { records, state: JSON.parse([...states][0]) };
}

test('each epoch has every record once, in a new order', async () => {
  const { records } = await runWorld(source(50), { batchSize: 7, epochs: 2, seed: 3 });
  const [first, second] = [records.slice(0, 50), records.slice(50)];
  expect([new Set(first).size, new Set(second).size, first.join() === second.join()]).toEqual([50, 50, false]);
  expect((await runWorld(source(5), { shuffle: false, batchSize: 2 })).records).toEqual([...'01234']);
  expect((await runWorld(source(5), { shuffle: false, batchSize: 2, dropRemainder: true })).records).toEqual([
    ...'0123',
  ]);
});

test('any run, stopped anywhere and resumed at any size, is the one global sequence', async () => {
  const world = fc.record({ worldSize: fc.integer({ min: 1, max: 9 }), batchSize: fc.integer({ min: 1, max: 6 }) });
  const mix = fc.array(fc.tuple(fc.nat(30), fc.integer({ min: 1, max: 9 })), { minLength: 1, maxLength: 3 });
  const property = fc.asyncProperty(
    mix,
    world,
    world,
    fc.nat(8),
    fc.nat(3),
    async (parts, before, after, steps, epochs) => {
      const sources = parts.map(([length, weight], i) => ({ dataset: source(length, `${i}:`), weight }));
      const whole = (await runWorld(sources, { epochs, seed: 1, batchSize: 50 })).records;
      expect(whole.length).toBe(epochs * parts.reduce((sum, [length]) => sum + length, 0));
      const first = await runWorld(sources, { ...before, epochs, seed: 1 }, steps);
      const all = [...first.records, ...(await runWorld(sources, { ...after, epochs, state: first.state })).records];
      expect(all).toEqual(whole.slice(0, all.length));
      expect(whole.length - all.length).toBeLessThan(after.worldSize);
    },
  );
  await fc.assert(property, { seed: 10, numRuns: 200 });
});

test('saved at 4 ranks in the second epoch of a mix, moved, and resumed at 2 and at 8', async () => {
  const folder = dirname(tempPath());
  await writeFile(
    range(10).map((i) => `a${i}`),
    {},
    join(folder, 'a'),
  );
  await writeFile(
    range(100).map((i) => `b${i}`),
    { shards: 3 },
    join(folder, 'b'),
  );
  const mixIn = async (place) => [
    { dataset: (await openDataset(join(place, 'a'))).map(String), weight: 0.1 },
    { dataset: (await openDataset(join(place, 'b@3'))).map(String), weight: 0.9 },
  ];
  const options = { batchSize: 2, seed: 7, epochs: Infinity };
  const whole = (await runWorld(await mixIn(folder), options, 120)).records;
  const { records, state } = await runWorld(await mixIn(folder), { ...options, worldSize: 4 }, 18);
  expect([Math.floor(state.taken[0] / 10), Math.floor(state.taken[1] / 100)]).toEqual([1, 1]);
  expect(Object.keys(state)).toEqual(['version', 'seed', 'shuffle', 'lengths', 'weights', 'taken']);

  const moved = tempPath('moved');
  renameSync(folder, moved);
  for (const worldSize of [2, 8]) {
    const rest = await runWorld(await mixIn(moved), { ...options, worldSize, state }, 48 / worldSize);
    expect([...records, ...rest.records]).toEqual(whole);
  }
});

test('each rank gets a mix: of labels from sorted data, and of sources by their weights', async () => {
  for (const rank of range(4)) {
    const [batch] = await collect(createLoader(source(4000), { batchSize: 1000, rank, worldSize: 4 }));
    for (const label of range(4))
      expect(Math.abs(batch.filter((i) => Math.floor(i / 1000) === label).length - 250)).toBeLessThan(50);
    const sources = [
      { dataset: source(3000, 'a'), weight: 3 },
      { dataset: source(1000, 'b'), weight: 1 },
    ];
    const shareOfB = async (batchSize) => {
      const seen = (await collect(createLoader(sources, { rank, worldSize: 4, batchSize }))).flat().slice(0, 500);
      return seen.filter((record) => record[0] === 'b').length / 500;
    };
    expect(Math.abs((await shareOfB(10)) - 0.25)).toBeLessThan(0.03);
    // The worst case: a step is as long as the mix's period. A fixed pattern would give one rank all of b.
    expect(Math.abs((await shareOfB(1)) - 0.25)).toBeLessThan(0.15);
  }
});

test('it reads ahead, counts only what it hands over, and resumes far on at once', async () => {
  const asked = [];
  const dataset = { length: 1e9, getMany: async (positions) => asked.push(positions) && positions };
  const state = { version: 1, seed: 4, shuffle: true, lengths: [1e9], weights: [1], taken: [5e14] };
  const loader = createLoader(dataset, { batchSize: 3, prefetch: 4, epochs: Infinity, state });
  for await (const _ of loader) break;
  expect([asked.length, loader.state()]).toEqual([5, { ...state, taken: [5e14 + 3] }]);
  expect((await loader[Symbol.asyncIterator]().next()).value).toEqual(asked[1]);
});

test('a batch that fails is not counted', async () => {
  const loader = createLoader(
    { length: 9, getMany: async ([i]) => (i === 2 ? Promise.reject(new Error('lost')) : [i]) },
    { shuffle: false },
  );
  expect([(await failure(collect(loader))).message, loader.state().taken]).toEqual(['lost', [2]]);
});

test('a state or options that do not fit are refused', () => {
  const mix = (length, weight) => [{ dataset: source(length), weight }];
  const state = createLoader(mix(10, 2), { seed: 1 }).state();
  expect(() => createLoader(mix(11, 2), { state })).toThrow(/lengths \[10], and this loader has \[11]/);
  expect(() => createLoader(mix(10, 3), { state })).toThrow(/weights/);
  expect(() => createLoader(mix(10, 2), { state, seed: 2 })).toThrow(/seed 1/);
  expect(() => createLoader(mix(10, 2), { state, shuffle: false })).toThrow(/shuffle/);
  expect(() => createLoader(mix(10, 2), { state: { ...state, taken: [11] } })).toThrow(/past the end/);
  expect(() => createLoader(mix(10, 2), { state: { ...state, taken: [-1] } })).toThrow(/malformed/);
  expect(() => createLoader(mix(10, 2), { state: JSON.stringify(state) })).toThrow(TypeError);
  expect(() => createLoader(mix(10, 0))).toThrow(RangeError);
  expect(() => createLoader(source(1), { rank: 2, worldSize: 2 })).toThrow(RangeError);
  expect(() => createLoader(source(1), { batch_size: 2 })).toThrow(/batchSize/);
});
