// Seeded damage in every region of a file, as readers, verify and recover each meet it.
import { readFileSync } from 'node:fs';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { ArrayRecordError, inspect, openReader, recover, verify } from '../../src/index.js';
import { chunksOf, flip, partsOf } from '../support/craft.js';
import { googleWrite, python } from '../support/google.js';
import {
  collect,
  digest,
  expectRecords,
  noise,
  random,
  range,
  readAll,
  sampleRecords,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

const records = sampleRecords(1201, 500).map((record, i) => (i === 600 ? noise(150_000) : record));
const metadata = { origin: 'tests' };
const BLOCK = 65_536;
const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
afterAll(() => warning.mockRestore());

/** Positions in the header and the data of every kind of chunk, and in block headers. */
function placesIn(bytes, next) {
  const { data } = partsOf(bytes);
  const others = chunksOf(bytes).filter((chunk) => !data.some(({ begin }) => begin === chunk.begin));
  const largest = data.find((chunk) => chunk.dataSize > BLOCK);
  const chunks = [...others, data[0], data.at(-1), largest, ...range(4).map(() => data[next(data.length)])];
  const blocks = range(bytes.length / BLOCK).map((block) => block * BLOCK + next(24));
  return [...chunks.flatMap(({ begin, end }) => [begin + next(40), begin + next(end - begin), end - 1]), ...blocks];
}

function zero(bytes, at) {
  return Buffer.from(bytes).fill(0, at - (at % 4096), at - (at % 4096) + 4096);
}

/** Checks one damaged copy of `bytes`, and gives what recover saved. */
async function check(bytes, damaged, groupSize, label) {
  const { data, footer } = partsOf(bytes);
  const changed = (begin, end) => !bytes.subarray(begin, end).equals(damaged.subarray(begin, end));
  const recordsOf = (chunks) => chunks.flatMap((chunk) => range(chunk.records, data.indexOf(chunk) * groupSize));
  const listed = (list) => list.flatMap(({ firstRecord, records: count }) => range(count ?? 0, firstRecord ?? 0));
  const hit = recordsOf(data.filter(({ begin, end }) => changed(begin, end)));
  // Without a postscript, a damaged header on the last data chunk leaves nothing that confirms a footer in its block.
  const last = data.at(-1);
  const isFooterHidden =
    damaged.length < bytes.length &&
    changed(last.begin, last.begin + 40) &&
    Math.floor(last.begin / BLOCK) === Math.floor(footer.begin / BLOCK);
  const indexed = !changed(footer.begin, footer.end) && !isFooterHidden;

  // A read gives the right bytes or an error, and a scan that skips accounts for every record.
  const skipped = [];
  try {
    const reader = await openReader(damaged, { onDamage: (damage) => skipped.push(damage) });
    const seen = await collect(reader);
    const missing = new Set(listed(skipped));
    expectRecords(
      seen,
      records.filter((_, i) => !missing.has(i)),
    );
    if (indexed) expect([...missing], label).toEqual(hit);
  } catch (error) {
    if (!(error instanceof ArrayRecordError)) throw error;
    expect(changed(footer.begin, bytes.length), label).toBe(true);
  }

  const [report] = (await verify(damaged)).files;
  expect(report.ok, label).toBe(false);
  if (damaged.length === bytes.length) {
    const first = damaged.findIndex((byte, i) => byte !== bytes[i]);
    expect(
      report.damage.some(({ start, end }) => start <= first && first < end),
      label,
    ).toBe(true);
  }
  if (indexed) expect(listed(report.damage), label).toEqual(hit);
  if (isFooterHidden) expect(report.damage.at(-1).records, label).toBeNull();

  const out = tempPath();
  const { lost, guide } = await recover(damaged, out);
  const saved = await readAll(out);
  const positions = saved.map((record) =>
    record.length > BLOCK ? 600 : Number.parseInt(record.toString('latin1', 0, 5), 10),
  );
  expectRecords(
    saved,
    positions.map((i) => records[i]),
  );
  expect(positions, label).toEqual([...new Set(positions)].sort((a, b) => a - b));
  const gone = range(records.length).filter((i) => !positions.includes(i));
  // With no index, the chunks between a broken header and the next block header cannot be found.
  const broken = data.filter(({ begin }) => changed(begin, begin + 64));
  const shadowed =
    guide === 'block headers'
      ? data.filter(({ begin }) =>
          broken.some((chunk) => chunk.begin < begin && begin < Math.ceil((chunk.begin + 1) / BLOCK) * BLOCK + 4096),
        )
      : [];
  const allowed = new Set([...hit, ...recordsOf(shadowed)]);
  expect(
    gone.filter((i) => !allowed.has(i)),
    label,
  ).toEqual([]);
  if (indexed) expect([guide !== 'block headers', listed(lost)], label).toEqual([true, gone]);
  else if (gone.length > 0) expect(lost.length, label).toBeGreaterThan(0);
  return { out, saved };
}

async function checkAll(bytes, groupSize, seed) {
  const next = random(seed);
  const { data, footer } = partsOf(bytes);
  const results = [];
  for (const at of placesIn(bytes, next)) {
    const variants = { flip: flip(bytes, at, next(8)), zero: zero(bytes, at), cut: bytes.subarray(0, Math.max(at, 4)) };
    // Two faults at once: one in the middle, and the loss of the postscript or of every index.
    const middle = flip(bytes, data[next(data.length)].begin + 30);
    if (next(3) === 0) variants.both = middle.subarray(0, next(2) ? footer.begin : -BLOCK);
    for (const [kind, damaged] of Object.entries(variants)) {
      if (!damaged.equals(bytes)) results.push(await check(bytes, damaged, groupSize, `${kind} at ${at}`));
    }
  }
  return results;
}

describe('our files', () => {
  test.each([
    ['zstd', 1],
    ['uncompressed', 7],
  ])('%s in groups of %d', async (codec, groupSize) => {
    const results = await checkAll(
      readFileSync(await writeFile(records, { codec, groupSize, metadata })),
      groupSize,
      groupSize,
    );
    const infos = await Promise.all(results.filter(({ saved }) => saved.length > 0).map(({ out }) => inspect(out)));
    for (const info of infos) expect(info).toMatchObject({ codec, groupSize, metadata });
  });
});

needsPython()("Google's files and reader", () => {
  test('its files are checked and recovered, and it opens what recover writes', async () => {
    const results = await checkAll(readFileSync(googleWrite(records, 'group_size:3,snappy')), 3, 9);
    expect(python(results.map(({ out }) => ({ job: 'read', path: out })))).toEqual(
      results.map(({ saved }) => digest(saved)),
    );
  });
});
