import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { convert, inspect, readRecords } from '../../src/index.js';
import { cli, collect, saved, tempPath } from '../support/helpers.js';
import { hasCommand, needs } from '../support/needs.js';
import { jsonl, withWarnings } from '../support/rows.js';

const read = async (input, options) => (await collect(readRecords(input, options))).map(String);
const lines = Array.from({ length: 40_000 }, (_, i) => `{"n":${(i * 48_271) % 1_000_003}}`);

needs('xz and bzip2', hasCommand('xz') && hasCommand('bzip2')).each([
  ['xz', 'xz'],
  ['bzip2', 'bz2'],
])('%s', (tool, suffix) => {
  const packed = (some) => execFileSync(tool, ['-1'], { input: some.map((line) => `${line}\n`).join('') });

  test('several streams are read under any name, from a file, a folder or a pipe', async () => {
    const bytes = Buffer.concat([packed(lines.slice(0, 30_000)), packed([]), packed(lines.slice(30_000))]);
    const path = saved(`a.jsonl.${suffix}`, bytes);
    expect((await read(path)).join()).toBe(lines.join());
    expect(await inspect(path)).toMatchObject({ format: 'jsonl', compression: tool, records: lines.length });
    expect(cli(['cat', '-', '--from', 'lines', '--limit', '1'], { input: bytes })).toMatchObject({
      status: 0,
      stdout: `${lines[0]}\n`,
    });
    const folder = dirname(tempPath());
    for (const name of ['a', 'b']) writeFileSync(join(folder, `${name}.jsonl.${suffix}`), packed([`"${name}"`]));
    expect(await read(folder)).toEqual(['"a"', '"b"']);
  });

  test('no cut, flipped bit or trailing text gives a shorter or another corpus', async () => {
    const first = packed(lines.slice(0, 3));
    const bytes = Buffer.concat([first, packed(lines.slice(3, 6))]);
    const outcome = (input) => read(input, { format: 'lines' }).then(String, (error) => error.code);
    for (let at = 10; at < bytes.length; at++) {
      if (at !== first.length) expect(await outcome(bytes.subarray(0, at)), `cut at ${at}`).toBe('INCOMPLETE');
      const flipped = Buffer.from(bytes).fill(bytes[at] ^ 0x10, at, at + 1);
      expect(['CORRUPT', 'INCOMPLETE', `${lines.slice(0, 6)}`], `flip at ${at}`).toContain(await outcome(flipped));
    }
    expect(await outcome(Buffer.concat([bytes, Buffer.from('text that follows it')]))).toBe('CORRUPT');
  });

  test('skipping saves the records before a cut', async () => {
    const { status, stdout } = cli([
      'cat',
      saved(`a.jsonl.${suffix}`, packed(lines).subarray(0, -2000)),
      '--skip-invalid',
    ]);
    expect([status, stdout.length > 300_000, lines.join('\n').startsWith(stdout)]).toEqual([3, true, true]);
  });

  test('an output of its name is not wrapped, with a warning', async () => {
    const out = tempPath(`a.jsonl.${suffix}`);
    const { warnings } = await withWarnings(() => convert(jsonl(['1']), out, { to: 'jsonl' }));
    expect([readFileSync(out, 'utf8'), warnings]).toEqual(['1\n', [expect.stringContaining(`without ${tool}`)]]);
    await withWarnings(() => convert(jsonl(['1']), out, { force: true }));
    expect((await inspect(out)).format).toBe('array_record');
  });
});
