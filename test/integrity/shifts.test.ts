// Recovery from files that have lost, gained or repeated bytes.
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { afterAll, describe, expect, test, vi } from 'vitest';
import { recover } from '../../src/index.js';
import { flip, partsOf } from '../support/craft.js';
import { googleWrite } from '../support/google.js';
import {
  cli,
  expectRecords,
  noise,
  random,
  range,
  readAll,
  sampleRecords,
  saved,
  spySource,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { needsPython } from '../support/needs.js';

const BLOCK = 65_536;
const TRIALS = 30;
const records = sampleRecords(2000, 300).map((record, i) =>
  i === 900 ? Buffer.concat([record, noise(150_000)]) : record,
);
const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
afterAll(() => warning.mockRestore());

async function recovered(bytes, options) {
  const out = tempPath();
  return { ...(await recover(bytes, out, options)), saved: await readAll(out) };
}

/** Applies edits that are in order and do not overlap. Each replaces the bytes from `at` to `end` with `added`. */
function edited(bytes, edits) {
  return Buffer.concat([
    ...edits.flatMap(({ at, added }, i) => [bytes.subarray(edits[i - 1]?.end ?? 0, at), added]),
    bytes.subarray(edits.at(-1).end),
  ]);
}

function randomEdits(bytes, next, count, kinds) {
  const share = Math.floor((next(4) === 0 ? bytes.length : partsOf(bytes).footer.end) / count);
  return range(count).map((i) => {
    const isBlock = next(4) === 0;
    const place = i * share + next(share);
    const at = isBlock ? Math.max(i * share, place - (place % BLOCK)) : place;
    const size = isBlock ? BLOCK : 1 + next([4, 300, 5000, 100_000][next(4)]);
    const end = Math.min(at + size, (i + 1) * share);
    const kind = kinds[next(kinds.length)];
    if (kind === 'remove') return { kind, at, end, added: Buffer.alloc(0) };
    if (kind === 'overwrite') return { kind, at, end, added: Buffer.alloc(end - at) };
    const from = kind === 'repeat' ? Math.max(0, at - size) : next(bytes.length);
    return {
      kind,
      at,
      end: at,
      added: kind === 'insert' ? noise(size, at) : bytes.subarray(from, kind === 'repeat' ? at : from + size),
    };
  });
}

/** The position of each saved record among those that went in. It fails for any other record. */
function positionsOf(found, written, label) {
  const positions = found.map((record) => Number.parseInt(record.toString('latin1', 0, 5), 10));
  expect(
    found.findIndex((record, i) => !written[positions[i]]?.equals(record)),
    label,
  ).toBe(-1);
  return positions;
}

async function checkOneEdit(bytes, groupSize, seed) {
  const edits = randomEdits(bytes, random(seed), 1, ['remove', 'insert', 'repeat', 'overwrite']);
  const [{ kind, at, end, added }] = edits;
  const label = `seed ${seed}: ${kind} ${end - at || added.length} at ${at}`;
  const result = await recovered(edited(bytes, edits));
  const positions = positionsOf(result.saved, records, label);
  expect(
    positions.findIndex((position, i) => position <= positions[i - 1]),
    label,
  ).toBe(-1);
  const { data, footer } = partsOf(bytes);
  const kept = new Set(positions);
  expect(
    data
      .filter((chunk, i) => !(chunk.begin < end && at < chunk.end) && !kept.has(i * groupSize))
      .map(({ begin }) => begin),
    label,
  ).toEqual([]);
  const missing = records.length - positions.length;
  if (end <= footer.begin)
    expect(result.lostRecords ?? result.lost.reduce((sum, damage) => sum + (damage.records ?? NaN), 0), label).toBe(
      missing,
    );
  else if (missing > 0) expect(result.lost.length, label).toBeGreaterThan(0);
}

describe.each([
  ['zstd', 1],
  ['uncompressed', 1],
  ['snappy', 3],
])('%s in groups of %d', async (codec, groupSize) => {
  const bytes = readFileSync(await writeFile(records, { codec, groupSize }));

  test('one edit costs only the chunks that it hits, repeats nothing, and the loss is counted', async () => {
    for (const seed of range(TRIALS)) await checkOneEdit(bytes, groupSize, seed);
  });

  test('under any cuts, insertions and repeats, every record that comes out went in', async () => {
    for (const seed of range(TRIALS)) {
      const next = random(seed);
      const damaged = edited(
        bytes,
        randomEdits(bytes, next, 2 + next(6), ['remove', 'insert', 'repeat', 'splice', 'overwrite']),
      );
      const input = next(3) === 0 ? damaged.subarray(0, damaged.length - next(damaged.length / 2)) : damaged;
      const result = await recovered(input, seed % 4 === 0 ? { from: 'riegeli' } : { from: 'array_record' });
      if (new Set(positionsOf(result.saved, records, `seed ${seed}`)).size < records.length)
        expect(result.lost.length, `seed ${seed}`).toBeGreaterThan(0);
    }
  });

  test('a transfer in text mode costs only the chunks that hold a line feed', async () => {
    const damaged = Buffer.from(bytes.toString('latin1').replaceAll('\n', '\r\n'), 'latin1');
    const result = await recovered(damaged);
    const kept = new Set(positionsOf(result.saved, records));
    const spared = partsOf(bytes).data.flatMap(({ begin, end }, i) =>
      bytes.subarray(begin, end).includes(10) ? [] : [i * groupSize],
    );
    expect([spared.length > 10, spared.filter((i) => !kept.has(i))]).toEqual([true, []]);
  });

  test('a download that began again, and a file behind a stray header, come back whole', async () => {
    for (const before of [bytes.subarray(0, 100_001), Buffer.from('HTTP/1.1 200 OK\r\n\r\n')]) {
      const out = tempPath();
      expect((await recover(Buffer.concat([before, bytes]), out, { from: 'array_record' })).lost).toEqual([]);
      expect(readFileSync(out).equals(bytes)).toBe(true);
    }
  });
});

needsPython()("Google's files", () => {
  test('one edit costs only the chunks that it hits', async () => {
    const bytes = readFileSync(googleWrite(records, 'group_size:1'));
    for (const seed of range(TRIALS)) await checkOneEdit(bytes, 1, seed);
  });
});

test.each(['uncompressed', 'zstd'])('files that are stored as records in %s give up none of theirs', async (codec) => {
  const inner = readFileSync(
    await writeFile(
      range(150).map((i) => noise(700, i)),
      'uncompressed',
    ),
  );
  const outer = sampleRecords(400).map((record, i) => (i % 100 === 50 ? Buffer.concat([record, inner]) : record));
  const bytes = readFileSync(await writeFile(outer, codec));
  for (const seed of range(TRIALS)) {
    const next = random(seed);
    const damaged = edited(bytes, randomEdits(bytes, next, 1 + next(3), ['remove', 'insert', 'repeat', 'overwrite']));
    const input = next(3) === 0 ? damaged.subarray(0, damaged.length - next(damaged.length / 2)) : damaged;
    positionsOf((await recovered(input, { from: 'array_record' })).saved, outer, `seed ${seed}`);
  }
});

test('a file in a record stays hidden when an insertion makes a block header point at it', async () => {
  const inner = readFileSync(
    await writeFile(
      range(150).map((i) => noise(700, i)),
      'uncompressed',
    ),
  );
  const bytes = readFileSync(await writeFile(['first', inner, 'last'], 'uncompressed'));
  const shift = bytes.indexOf(inner.subarray(0, 64), 64) - partsOf(bytes).data[1].begin;
  expectRecords((await recovered(edited(bytes, [{ at: 20_000, end: 20_000, added: noise(shift) }]))).saved, [
    'first',
    'last',
  ]);
});

test('the postscript of a file in a record does not hide a loss', async () => {
  const inner = readFileSync(await writeFile([noise(100_000)], 'uncompressed'));
  const bytes = readFileSync(await writeFile(['first', inner, 'last'], 'uncompressed'));
  // The insertion moves the inner postscript to where the record should end.
  const damaged = edited(bytes, [{ at: 20_000, end: 20_000, added: noise(BLOCK + 24) }]);
  const { saved: found, lost } = await recovered(damaged.subarray(0, partsOf(bytes).data[1].end + 7000));
  expect([found.map(String), lost.at(-1).records]).toEqual([['first'], null]);
});

test('equal records are not taken for a repeat', async () => {
  const equal = range(9000).map((i) => `label ${i % 2}`);
  const bytes = readFileSync(await writeFile(equal, 'uncompressed'));
  const at = partsOf(bytes).data[5000].begin + 45;
  const { saved: found, lost } = await recovered(edited(bytes, [{ at, end: at + 1, added: Buffer.alloc(0) }]));
  expectRecords(found, equal.toSpliced(5000, 1));
  expect(lost).toMatchObject([{ firstRecord: 5000, records: 1 }]);
});

test('noise, and a header that is repeated all over it, are read a bounded number of times', async () => {
  const bytes = readFileSync(await writeFile([noise(2 << 20), 'last'], 'uncompressed'));
  const [{ begin }] = partsOf(bytes).data;
  const junk = noise(8 << 20, 1);
  for (let at = 0; at < junk.length - 40; at += 4000) bytes.copy(junk, at, begin, begin + 40);
  const source = spySource(Buffer.concat([bytes.subarray(0, begin), junk, bytes.subarray(begin)]));
  expect((await recovered(source)).saved.length).toBe(2);
  expect(source.total()).toBeLessThan(10 * source.size);
});

describe('the commands', async () => {
  const bytes = readFileSync(await writeFile(records));
  const lines = sampleRecords(5000).join('\n');

  test('recover counts the records that several shifts cost', () => {
    const edits = [1000, 30_000].map((at) => ({ at, end: at + 500, added: Buffer.alloc(0) }));
    const { status, stderr } = cli(['recover', saved('in.array_record', edited(bytes, edits)), '-o', tempPath()]);
    const [kept, lost] = [/Wrote ([\d,]+) records/, /Lost (\d+) records\./].map((pattern) =>
      Number(pattern.exec(stderr)[1].replace(',', '')),
    );
    expect([status, kept + lost]).toEqual([3, records.length]);
  });

  test('--from riegeli gives no footer as records, and warns of a file that ends before its footer', async () => {
    const { footer } = partsOf(bytes);
    for (const size of [bytes.length, footer.end, footer.begin]) {
      const out = tempPath();
      const { status, stderr } = cli([
        'convert',
        saved('cut', bytes.subarray(0, size)),
        '--from',
        'riegeli',
        '-o',
        out,
      ]);
      expect([status, stderr.includes('ends without an index')]).toEqual([0, size === footer.begin]);
      expectRecords(await readAll(out), records);
    }
  });

  test.each([
    ['a cut ArrayRecord file', 'in.array_record.gz', gzipSync(bytes).subarray(0, 150_000), true],
    ['a damaged ArrayRecord file', 'in.array_record.gz', gzipSync(flip(bytes, 5000)), true],
    ['cut lines', 'in.txt.gz', gzipSync(lines).subarray(0, 20_000), true],
    ['lines in a damaged gzip stream', 'in.txt.gz', flip(gzipSync(lines), 10_000), false],
  ])('for %s in gzip, recover is advised only if it works', async (_, name, content, works) => {
    const [path, out] = [saved(name, content), tempPath()];
    const said = [cli(['verify', path]), cli(['convert', path, '-o', tempPath()])];
    expect(said.map(({ status }) => status)).toEqual([1, 1]);
    if (!works) expect(said.map(({ stdout, stderr }) => stdout + stderr).join()).not.toContain('arrayrecord recover');
    expect(cli(['recover', path, '-o', out]).status).toBe(works ? 3 : 1);
    if (works)
      expect(
        positionsOf(await readAll(out), name.includes('txt') ? sampleRecords(5000) : records).length,
      ).toBeGreaterThan(100);
  });
});
