import { readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { openReader, recover } from '../../src/index.js';
import { flip, inData, partsOf } from '../support/craft.js';
import {
  cli,
  collect,
  expectRecords,
  failure,
  noise,
  readAll,
  sampleRecords,
  tempPath,
  writeFile,
} from '../support/helpers.js';

const records = sampleRecords(1000);
const bytes = readFileSync(await writeFile(records, { level: 9, metadata: { a: 'b' } }));
const parts = partsOf(bytes);
const without = (...gone) => records.filter((_, i) => !gone.includes(i));

async function recovered(input) {
  const out = tempPath();
  return { ...(await recover(input, out)), saved: await readAll(out), file: readFileSync(out) };
}

test('a file that lost only its tail comes back byte for byte', async () => {
  for (const size of [bytes.length, bytes.length - 1, bytes.length - 65_536, parts.footer.end]) {
    const { file, lost } = await recovered(bytes.subarray(0, size));
    expect([file.equals(bytes), lost]).toEqual([true, []]);
  }
  const { file, lost } = await recovered(bytes.subarray(0, parts.footer.begin));
  expect([file.equals(bytes), lost]).toMatchObject([true, [{ firstRecord: 1000, records: null }]]);
});

test.each([
  ['seek table', (file) => flip(file, inData(parts.footer, 30))],
  ['seek table', (file) => flip(file, inData(parts.footer, 30)).subarray(0, -65_536)],
  ['footer', (file) => flip(file, inData(parts.seek, 30))],
  ['footer', (file) => file.subarray(0, parts.seek.begin + 50)],
])('a broken chunk header costs one record with the %s to go by (%#)', async (guide, spoil) => {
  const { begin, end } = parts.data[10];
  const result = await recovered(spoil(flip(bytes, begin + 9)));
  expect(result).toMatchObject({ guide, lost: [{ start: begin, end, firstRecord: 10, records: 1 }] });
  expectRecords(result.saved, without(10));
});

test('the footer is found behind a broken header in its own block, with no postscript to point at it', async () => {
  const result = await recovered(flip(bytes, parts.data[990].begin + 9).subarray(0, -65_536));
  expect(result).toMatchObject({ guide: 'footer', lost: [{ firstRecord: 990, records: 1 }] });
  expectRecords(result.saved, without(990));
});

test('a chunk is saved when only a block header within it is damaged', async () => {
  const { saved, lost } = await recovered(flip(bytes, 65_540));
  expectRecords(saved, records);
  expect(lost).toEqual([]);
});

test('files that were joined with cat come apart', async () => {
  const other = readFileSync(await writeFile(['x', 'y'], 'snappy'));
  const { saved, lost } = await recovered(Buffer.concat([bytes, other, bytes]));
  expectRecords(saved, [...records, 'x', 'y', ...records]);
  expect(lost).toEqual([]);
});

describe('a record that is itself an ArrayRecord file', async () => {
  const inner = readFileSync(await writeFile(sampleRecords(300, 100, 5), 'uncompressed'));

  test('gives up none of its own records when its header is lost', async () => {
    const outer = [Buffer.from('first'), inner, Buffer.from('next'), inner, Buffer.from('last')];
    const file = readFileSync(await writeFile(outer, 'uncompressed'));
    const { data, footer } = partsOf(file);
    expectRecords((await recovered(file.subarray(0, footer.begin))).saved, outer);
    expectRecords((await recovered(flip(file, data[1].begin + 9).subarray(0, footer.begin))).saved, [
      outer[0],
      ...outer.slice(2),
    ]);
  });

  test('is not taken for the end of a file that is cut just after its postscript', async () => {
    const postscript = inner.subarray(-65_536 + 24);
    const probe = partsOf(readFileSync(await writeFile(['first', noise(200_000)], 'uncompressed'))).data[1];
    const lead = noise(65_536 - inData(probe, 5));
    const record = Buffer.concat([lead, postscript, noise(200_000 - lead.length - postscript.length)]);
    const cut = readFileSync(await writeFile(['first', record], 'uncompressed')).subarray(0, 131_072);
    expect(cut.subarray(65_536 + 24).equals(postscript)).toBe(true);
    expect((await failure(openReader(cut))).code).toBe('INCOMPLETE');
    expectRecords((await recovered(cut)).saved, ['first']);
  });

  test("is kept when it holds a footer's own records", async () => {
    const { footer } = partsOf(readFileSync(await writeFile([], 'uncompressed')));
    const outer = [noise(500), footer.data.subarray(3), Buffer.from('last')];
    const file = readFileSync(await writeFile(outer, 'uncompressed'));
    expectRecords((await recovered(file.subarray(0, partsOf(file).footer.begin))).saved, outer);
  });
});

test('it never changes its input, and refuses files of other kinds', async () => {
  const [path, out] = [tempPath(), tempPath()];
  writeFileSync(path, 'some text\n');
  symlinkSync(path, `${path}.link`);
  expect((await failure(recover(path, `${path}.link`, { force: true }))).message).toMatch(/never changes its input/);
  expect(await failure(recover(path, out))).toMatchObject({ code: 'NOT_ARRAY_RECORD', path });
  expect([readFileSync(path, 'utf8'), readdirSync(dirname(out))]).toEqual(['some text\n', []]);
});

describe('skipping damage', () => {
  const damaged = [5, 6, 999].reduce((file, i) => flip(file, inData(parts.data[i], 9)), bytes);
  const path = tempPath();
  writeFileSync(path, damaged);

  test('batches stay full, and neighbouring losses are reported as one', async () => {
    const lost = [];
    const reader = await openReader(damaged);
    const batches = await collect(reader.batches({ size: 400, onDamage: (damage) => lost.push(damage) }));
    expect(batches.map((batch) => batch.length)).toEqual([400, 400, 197]);
    expect(lost).toMatchObject([
      { start: parts.data[5].begin, end: parts.data[6].end, firstRecord: 5, records: 2 },
      { firstRecord: 999, records: 1 },
    ]);
  });

  test("'skip' warns of the count", async () => {
    const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    expectRecords(await readAll(path, { onDamage: 'skip' }), without(5, 6, 999));
    expect(warning.mock.calls).toMatchObject([[`${path}: skipped 3 damaged records.`, 'ArrayRecordWarning']]);
    warning.mockRestore();
  });

  test('the commands list the losses and exit with 3', () => {
    expect(cli(['cat', path])).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/record 5, byte \d+: .*arrayrecord recover/),
    });
    const skipping = cli(['cat', path, '--skip-damaged']);
    expect(skipping).toMatchObject({
      status: 3,
      stdout: `${without(5, 6, 999).join('\n')}\n`,
      stderr: expect.stringMatching(/record 5,.*costs 2 records.*\n.*record 999.*\nSkipped at least 3 records/),
    });
    const out = tempPath();
    expect(cli(['recover', path, '-o', out])).toMatchObject({
      status: 3,
      stderr: expect.stringMatching(/Lost: bytes \d+-\d+, records 5-6[\s\S]*Wrote 997[\s\S]*Lost 3 records/),
    });
    const again = cli(['recover', out, '-o', tempPath(), '--json']);
    expect([again.status, JSON.parse(again.stdout)]).toMatchObject([0, { records: 997, lost: [] }]);
  });
});
