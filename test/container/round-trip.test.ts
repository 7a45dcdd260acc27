import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openReader } from '../../src/index.js';
import { CODECS, collect, expectRecords, noise, spySource, writeFile } from '../support/helpers.js';

const size = fc.oneof(
  { arbitrary: fc.nat(40), weight: 12 },
  { arbitrary: fc.nat(3000), weight: 6 },
  { arbitrary: fc.integer({ min: 65_300, max: 65_600 }), weight: 1 },
);
const record = fc
  .tuple(size, fc.nat(255), fc.boolean())
  .map(([n, seed, flat]) => (flat ? Buffer.alloc(n, seed) : noise(n, seed)));
const LOCATIONS = [
  (path) => path,
  (path) => readFileSync(path),
  (path) => new Blob([readFileSync(path)]),
  (path) => spySource(readFileSync(path)),
];

test('every way of reading gives back what was written', async () => {
  const scenario = fc.record({
    records: fc.array(record, { minLength: 1, maxLength: 80, size: 'max' }),
    codec: fc.constantFrom(...CODECS),
    groupSize: fc.constantFrom(1, 1, 2, 3, 16, 1000),
    locationOf: fc.constantFrom(...LOCATIONS),
    options: fc.constantFrom(
      {},
      { access: 'random' },
      { access: 'sequential' },
      { access: 'batch' },
      { readaheadBufferSize: 700 },
    ),
    picks: fc.array(fc.nat(), { minLength: 2, maxLength: 40 }),
    batchSize: fc.option(fc.integer({ min: 1, max: 20 }), { nil: undefined }),
  });
  const property = fc.asyncProperty(
    scenario,
    async ({ records, codec, groupSize, locationOf, options, picks, batchSize }) => {
      const location = locationOf(await writeFile(records, { codec, groupSize }));
      const reader = await openReader(location, options);
      const positions = picks.map((pick) => pick % records.length);
      const wanted = positions.map((position) => records[position]);
      expectRecords(await collect(reader), records);
      expectRecords(await reader.getMany(positions), wanted);
      expectRecords(await Promise.all(positions.map((position) => reader.get(position))), wanted);
      if (location.size === undefined)
        expectRecords(
          positions.map((position) => reader.getSync(position)),
          wanted,
        );
      const inTurn = [];
      for (const position of [...records.keys(), ...positions]) inTurn.push(await reader.get(position));
      expectRecords(inTurn, [...records, ...wanted]);

      const [start, end] = [positions[0], positions[1] + 1].sort((a, b) => a - b);
      const batches = await collect(reader.batches({ start, end, size: batchSize }));
      expectRecords(batches.flat(), records.slice(start, end));
      if (batchSize) expect(batches.slice(0, -1).filter((batch) => batch.length !== batchSize)).toEqual([]);
      await reader.close();
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 200 });
});
