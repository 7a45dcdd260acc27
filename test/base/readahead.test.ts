import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readAhead } from '../../src/base/readahead.js';
import { collect, failure, range } from '../support/helpers.js';

function plannerOf(reads) {
  const rest = [...reads];
  return () => rest.shift();
}

test('results come in order, and the window is used but never passed', async () => {
  const options = fc.record({ window: fc.integer({ min: 1, max: 9 }), inBursts: fc.boolean() });
  await fc.assert(
    fc.asyncProperty(fc.array(fc.nat(3), { maxLength: 30 }), options, async (delays, { window, inBursts }) => {
      const results = [];
      let [started, mostAhead] = [0, 0];
      const reads = delays.map((turns, i) => async () => {
        mostAhead = Math.max(mostAhead, ++started - results.length);
        for (const _ of range(turns)) await new Promise(setImmediate);
        return i;
      });
      for await (const result of readAhead(plannerOf(reads), { window, inBursts })) results.push(result);
      expect([results, mostAhead]).toEqual([range(delays.length), Math.min(window, delays.length)]);
    }),
    { seed: 1 },
  );
});

test('a window that starts small doubles with each result', async () => {
  let started = 0;
  const seen = [];
  for await (const _ of readAhead(plannerOf(range(12).map(() => async () => started++)), {
    window: 6,
    initialWindow: 1,
  }))
    seen.push(started);
  expect(seen.slice(0, 5)).toEqual([1, 3, 6, 9, 10]);
});

test('a failure waits for its turn, and those after it go unreported', async () => {
  const fail = (message) => () => Promise.reject(new Error(message));
  const results = readAhead(plannerOf([async () => 'first', fail('second'), fail('third')]), { window: 3 });
  expect((await results.next()).value).toBe('first');
  expect((await failure(collect(results))).message).toBe('second');
});
