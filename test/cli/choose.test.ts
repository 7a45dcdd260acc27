import { readdirSync, readFileSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { chooseSetting } from '../../src/inspect/bench.js';
import { recommend } from '../../src/inspect/tune.js';
import { cli, noise, ROOT, range, saved, shell, tempPath, writeFile } from '../support/helpers.js';
import { jsonl, pack } from '../support/rows.js';

const json = (args, options) => JSON.parse(cli([...args, '--json'], options).stdout);

describe('info --fields', () => {
  const lines = range(100).map(
    (i) =>
      `{"id":${2n ** 60n + BigInt(i)},"lang":${i % 4 ? '"de"' : 'null'},"m":{"x":${i}.5},"ids":${JSON.stringify(range(1 + (i % 3)))}}`,
  );

  test('gives the same figures for JSON, a pipe and Examples', async () => {
    const { fields, fieldsFrom } = json(['info', jsonl(lines), '--fields']);
    expect(fields).toMatchObject([
      { name: 'id', type: 'int64', missing: 0, range: { min: `${2n ** 60n}`, max: `${2n ** 60n + 99n}` } },
      {
        name: 'lang',
        type: 'string',
        missing: 0.25,
        commonest: [{ value: 'de', share: 1 }],
        lengths: { min: 2, max: 2 },
      },
      { name: 'm.x', type: 'float', range: { min: 0.5, median: 50.5, max: 99.5, histogram: Array(10).fill(10) } },
      { name: 'ids', type: 'int64[]', range: { min: 0, max: 2 }, lengths: { min: 1, median: 2, max: 3 } },
    ]);
    expect(fieldsFrom).toEqual({ read: 100, of: 100, unreadable: 0, hasMoreFields: false });
    expect(json(['info', (await pack(lines)).path, '--fields']).fields).toEqual(fields);
    expect(json(['info', '-', '--from', 'jsonl', '--fields'], { input: lines.join('\n') }).fields).toEqual(fields);
  });

  test('says that a large corpus is sampled, and escapes its text', async () => {
    const { stdout } = cli(['info', await writeFile(range(30_000).map(() => '{"a\\u001b":"b"}')), '--fields']);
    expect(stdout).toContain(
      'a sample of 20,000 of 30,000 records, with the seed 0:\na\\u001b: string, 0% missing\n  commonest  "b" 100%',
    );
  });
});

describe('tune', () => {
  test('with --encode example it predicts the size of the Examples', () => {
    const input = jsonl(
      range(4000).map((i) => JSON.stringify({ id: i, ids: [...noise(300, i)].map((byte) => 50 * byte) })),
    );
    const { candidates, command } = json(['tune', input, '--encode', 'example', '--feature', 'id=skip']);
    expect(command).toContain('--encode example --feature id=skip');
    const flags = ['--encode', 'example', '--feature', 'id=skip', '--codec', 'uncompressed'];
    const { bytes } = json(['convert', input, '-o', tempPath(), ...flags]);
    expect(candidates.find(({ codec }) => codec === 'uncompressed').bytes / bytes).toBeCloseTo(1, 1);
  });

  test('predicts the size of a corpus whose halves differ, leaves nothing behind, and its command works', () => {
    const prose = readFileSync(join(ROOT, 'docs/formats.md'), 'utf8');
    const texts = range(30_000).map((i) =>
      i < 15_000 ? prose.slice(i % 9000, (i % 9000) + 1000) : noise(750, i).toString('base64'),
    );
    const input = jsonl(
      texts.map((text) => JSON.stringify({ text })),
      'a b.data',
    );
    const folder = dirname(tempPath());
    const chart = tempPath('reads.svg');
    const report = json(['tune', input, '--from', 'jsonl', '--for', 'size', '--chart', chart], {
      env: { ...process.env, TMPDIR: folder },
    });
    expect([readdirSync(folder), report.candidates.length, report.recommended.groupSize]).toEqual([[], 7, 256]);
    expect(report.sample.records).toBeLessThan(15_000);
    expect(readFileSync(chart, 'utf8').match(/<rect x=/g)).toHaveLength(14);
    shell(report.command, { cwd: folder });
    const { bytes } = report.candidates.find(
      ({ groupSize, codec }) => groupSize === 256 && codec === report.recommended.codec,
    );
    expect(Math.abs(bytes / statSync(join(folder, 'packed.array_record')).size - 1)).toBeLessThan(0.1);
  });

  test('says that Grain needs groups of 1, when it recommends larger ones', () => {
    const input = jsonl(range(3000).map((i) => JSON.stringify({ text: `row ${i} of a small corpus` })));
    expect(cli(['tune', input, '--for', 'size']).stdout).toMatch(/with Grain.*\n.*\n.*--group-size (16|256) /);
  });

  test('takes a small wrapped file whole, and refuses an empty one', () => {
    expect(cli(['tune', saved('a.txt.gz', gzipSync('a\nb\n'))]).stdout).toMatch(
      /Tried on 2 records[\s\S]*128\.0 KiB[\s\S]*cache\.\nRecommended.*\n.*--group-size 1 --codec zstd\n/,
    );
    expect(cli(['tune', jsonl([])])).toMatchObject({ status: 1, stderr: expect.stringContaining('no records') });
  });

  test('recommends the smallest setting that is fast enough for the goal', () => {
    const candidates = [
      { groupSize: 1, codec: 'zstd', ratio: 2, random: 100, scan: 100 },
      { groupSize: 1, codec: 'uncompressed', ratio: 1, random: 900, scan: 900 },
      { groupSize: 16, codec: 'zstd', ratio: 3, random: 20, scan: 250 },
      { groupSize: 256, codec: 'zstd', ratio: 3.1, random: 2, scan: 260 },
    ];
    expect(['random', 'scan', 'size'].map((goal) => recommend(candidates, goal).groupSize)).toEqual([1, 16, 256]);
  });
});

describe('bench', () => {
  test('compares files, labels each result, and keeps names as text in the chart', async () => {
    const records = range(3000).map((i) => noise(200, i));
    const paths = [
      await writeFile(records, {}, tempPath('<a>&.array_record')),
      await writeFile(records, { groupSize: 100 }),
    ];
    const chart = tempPath('reads.svg');
    const { files, units } = json(['bench', ...paths, '--seconds', '0.01', '--chart', chart]);
    expect(files.map(({ file }) => file.groupSize)).toEqual([1, 100]);
    expect(files[0].sequentialToRandom).toBe(files[0].rates.sequential / files[0].rates.random);
    expect([units.latency, files[0].patterns[0].cache]).toEqual(['microseconds for one call', 'warm']);
    expect(readFileSync(chart, 'utf8')).toContain('&#60;a&#62;&#38;.array_record (warm)');

    const cold = cli(['bench', ...paths, '--seconds', '0.01', '--cold']);
    expect(cold.stdout).toMatch(/times the rate of random reads[\s\S]*Side by side/);
    expect(/ warm /.test(cold.stdout)).toBe(cold.stderr.includes('cannot be dropped'));
    const without = cli(['bench', paths[0], '--seconds', '0.01', '--cold'], {
      env: { ...process.env, PATH: '/nonexistent' },
    });
    expect([/ cold /.test(without.stdout), without.stderr]).toEqual([
      false,
      expect.stringContaining('cannot be dropped'),
    ]);
  });

  test('keeps the default unless every round of the other setting is faster', () => {
    const usual = { spread: { low: 90, high: 110 } };
    const outcome = (low, high) => chooseSetting([{ spread: { low, high } }, usual]);
    expect([outcome(115, 200), outcome(10, 50)]).toEqual([
      { chosen: usual, isNoise: true },
      { chosen: usual, isNoise: false },
    ]);
    expect(outcome(130, 140).chosen).not.toBe(usual);
  });
});
