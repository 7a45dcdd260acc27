import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { inspect, openDataset } from '../../src/index.js';
import { cli, collect, range, readAll, shell, tempPath, writeFile } from '../support/helpers.js';
import { jsonl, pack, unpack, withWarnings } from '../support/rows.js';

const rows = range(1200).map((id) => ({
  id,
  lang: id % 3 ? 'en' : 'de',
  label: id % 20 ? id % 2 : 2,
  user: `u${(id * id) % 97}`,
}));
const lines = rows.map((row) => JSON.stringify(row));
const idsIn = async (path) => (await unpack(path)).map((line) => JSON.parse(line).id);
const positionsOf = (view) => range(view.length).map((i) => view.sourceIndex(i));

describe('sample', () => {
  test('a balanced set leaves out an earlier one, equals that of the API, and says how to draw it again', async () => {
    const [{ path }, old] = [await pack(lines), jsonl(lines.slice(0, 300), "last month's.jsonl")];
    const data = await openDataset(path);
    const pool = await (await data.filter('lang=de')).exclude(await openDataset(await writeFile(lines.slice(0, 300))), {
      by: 'id',
    });
    const wanted = positionsOf(await pool.stratifiedSample(30, { by: 'label', balanced: true, seed: 5 }));
    expect(
      [0, 1, 2].map((label) => wanted.filter((id) => id >= 300 && id % 3 === 0 && rows[id].label === label).length),
    ).toEqual([10, 10, 10]);

    const args = [
      '-n',
      '30',
      '--seed',
      '5',
      '--where',
      'lang = de',
      '--by',
      'label',
      '--balanced',
      '--exclude',
      old,
      '--exclude-by',
      'id',
    ];
    const [out, text] = [tempPath(), tempPath('a.jsonl')];
    expect(cli(['sample', path, ...args, '-o', out]).stderr).toMatch(/Excluded 100 records[\s\S]*label=2: 10 of 15\n/);
    expect((await inspect(out)).metadata).toMatchObject({
      'sample.of': '1200',
      'sample.fingerprint': (await inspect(path)).fingerprint,
    });
    const commands = [
      /drawn by +(.*)/.exec(cli(['info', out]).stdout)[1],
      /again from .*: (arrayrecord .*)/.exec(cli(['sample', jsonl(lines), ...args, '-o', text]).stderr)[1],
    ];
    expect([await idsIn(out), await idsIn(text)]).toEqual([wanted, wanted]);
    for (const command of commands) expect(shell(`${command} --field id`).stdout).toBe(`${wanted.join('\n')}\n`);
  });

  test('the largest balanced count works, and strata without a record are named', () => {
    const draw = (...args) => cli(['sample', jsonl(lines), '--seed', '1', '--by', 'label', '--by', 'lang', ...args]);
    expect(draw('-n', '5000', '--balanced')).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/"2", "de" has 20 records.*-n 120\)/),
    });
    expect(draw('-n', '120', '--balanced').stderr.match(/: 20 of/g)).toHaveLength(6);
    expect(draw('-n', '4').stderr).toMatch(/No record was drawn for .*label=2 lang=de/);
  });

  test('--exclude compares bytes, warns if it removes nothing, and refuses a field that a file lacks', async () => {
    const [all, old] = [jsonl(lines.slice(0, 5)), await writeFile(lines.slice(1, 5))];
    expect(cli(['sample', all, '-n', '1', '--exclude', old]).stdout).toBe(`${lines[0]}\n`);
    const { path } = await pack(lines.slice(1, 5));
    expect(cli(['sample', all, '-n', '1', '--exclude', path]).stderr).toMatch(
      /warning: .*removed no record.*--exclude-by/,
    );
    const { status, stderr } = cli([
      'sample',
      all,
      '-n',
      '1',
      '--exclude',
      jsonl(['{"key":1}'], 'keys.jsonl'),
      '--exclude-by',
      'id',
    ]);
    expect([status, stderr]).toEqual([1, expect.stringMatching(/keys.jsonl: record 0: .*The fields are key/)]);
    const data = await openDataset(await writeFile(['{"id":1}', '{}', '{"id":[2,3]}']));
    const other = await openDataset(await writeFile(['{"id":3}']));
    const { result, warnings } = await withWarnings(() => data.exclude(other, { by: 'id' }));
    expect([positionsOf(result), warnings]).toEqual([[0, 1], [expect.stringMatching(/^1 record cannot be compared/)]]);
  });

  test('a shuffled sample that is too large for memory is the same from a stream as from a packed file', async () => {
    const large = range(3000).map((id) => JSON.stringify({ id, text: 'x'.repeat(id % 7 ? 2000 : 0) }));
    const draw = (input) =>
      cli(['sample', input, '-n', '2500', '--seed', '1', '--with-replacement'], { maxBuffer: 1e8 }).stdout;
    const drawn = draw(jsonl(large));
    expect(drawn.length).toBeGreaterThan(4e6);
    expect(drawn === draw(await writeFile(large))).toBe(true);
  });

  test('draws from a folder of files by their labels and paths', async () => {
    const folder = tempPath('photos');
    for (const [i, name] of ['cat', 'cat', 'cat', 'cat', 'dog'].entries()) {
      mkdirSync(join(folder, name), { recursive: true });
      writeFileSync(join(folder, name, `${i}.jpg`), `image ${i}`);
    }
    const [balanced, dogs, again] = [tempPath(), tempPath(), tempPath()];
    cli(['sample', folder, '-n', '2', '--label-from', 'folder', '--by', 'label', '--balanced', '-o', balanced]);
    expect((await unpack(balanced)).map((line) => JSON.parse(line).label).sort()).toEqual([0, 1]);
    expect((await inspect(balanced)).classNames).toEqual({ label: ['cat', 'dog'] });
    cli(['sample', folder, '-n', '1', '--encode', 'example', '--where', 'path~dog', '-o', dogs]);
    shell(`${(await inspect(dogs)).metadata['sample.command']} -o ${again}`);
    expect(JSON.parse((await unpack(again))[0]).path).toBe('dog/4.jpg');
  });

  test('a row that cannot be encoded is named by its place in the input', async () => {
    const input = await writeFile(['{"a":1}', '{"a":2}', 'plain', '{"a":3}']);
    const { stderr } = cli(['sample', input, '-n', '4', '--seed', '3', '--encode', 'example', '-o', tempPath()]);
    expect(stderr).toContain(`${input}: record 2: this row cannot become an Example`);
  });

  test("-o takes convert's output flags", async () => {
    const [input, out] = [jsonl(lines), tempPath()];
    const draw = (...args) => cli(['sample', input, '-n', '6', '--seed', '1', ...args]);
    const result = JSON.parse(
      draw('-o', out, '--encode', 'example', '--codec', 'snappy', '--metadata', 'a=b', '--json').stdout,
    );
    expect(result).toMatchObject({ records: 6, seed: 1 });
    expect(await inspect(out)).toMatchObject({
      codec: 'snappy',
      features: { id: 'int64' },
      metadata: { a: 'b', 'sample.seed': '1' },
    });
    expect(draw('-o', out, '--encode', 'example', '--append').stderr).toMatch(
      /Added 6 records[\s\S]*To draw this again/,
    );
    expect(draw('-o', `${out}s`, '--shards', '2', '--group-size', '3').status).toBe(0);
    const ids = await idsIn(`${out}s@2`);
    expect(await idsIn(out)).toEqual([...ids, ...ids]);
    expect(draw('-o', `${out}f/`, '--with-index').status).toBe(0);
    expect([readdirSync(`${out}f`).length, readFileSync(`${out}f.positions`, 'utf8')]).toEqual([
      6,
      `${ids.join('\n')}\n`,
    ]);
    expect(draw('-o', '-', '--to', 'csv', '--delimiter', ';').stdout).toMatch(/^id;lang;/);
    expect(draw('--group-size', '3').stderr).toContain('--group-size needs -o');
  });
});

describe('split', () => {
  test('each record is in one part, strata are divided evenly, and no group is divided', async () => {
    const data = (await openDataset(await writeFile(range(60).map(String)))).map(Number);
    const labelLists = fc.array(fc.nat(12), { minLength: 60, maxLength: 60 });
    for (const [seed, labels] of fc.sample(labelLists, { seed: 1, numRuns: 25 }).entries()) {
      const fractions = [0.7, 0, 0.1, 0.2];
      const [strata, groups] = await Promise.all(
        ['stratifiedSplit', 'groupedSplit'].map(async (call) =>
          Promise.all((await data[call](fractions, { seed, by: (i) => labels[i] })).map(collect)),
        ),
      );
      for (const parts of [strata, groups])
        expect([parts.flat().sort((a, b) => a - b), parts[1]]).toEqual([range(60), []]);
      for (const label of new Set(labels)) {
        const countIn = (part) => part.filter((i) => labels[i] === label).length;
        expect(groups.filter(countIn)).toHaveLength(1);
        for (const [j, part] of strata.entries())
          expect(Math.abs(countIn(part) - fractions[j] * countIn(range(60)))).toBeLessThan(1);
      }
    }
  });

  test.each([
    [[], (data) => data.split([0.8, 0.1, 0.1], { seed: 4 })],
    [['--by', 'label'], (data) => data.stratifiedSplit([0.8, 0.1, 0.1], { seed: 4, by: 'label' })],
    [['--group', 'user'], (data) => data.groupedSplit([0.8, 0.1, 0.1], { seed: 4, by: 'user' })],
  ])('%j writes the parts of the API from every format', async (args, split) => {
    const { path } = await pack(lines);
    const wanted = (await split(await (await openDataset(path)).filter('id>=100'))).map(positionsOf);
    for (const [input, suffix] of [
      [path, 'parquet'],
      [jsonl(lines), 'array_record'],
    ]) {
      const pattern = join(tempPath('new'), `{}.${suffix}`);
      const { parts } = JSON.parse(
        cli(['split', input, '-o', pattern, '--seed', '4', '--where', 'id>=100', '--json', ...args]).stdout,
      );
      expect(parts.map(({ name }) => name)).toEqual(['train', 'val', 'test']);
      expect(await Promise.all(parts.map((part) => idsIn(part.path)))).toEqual(wanted);
    }
  });

  test('if a later part fails, none appears and earlier files stay', async () => {
    const records = range(10).map((i) => `{"i":${i}}`);
    const last = (await openDataset(await writeFile(records))).split([0.5, 0.5], { seed: 1 })[1].sourceIndex(4);
    const input = await writeFile(records.with(last, 'x'.repeat(2000)));
    for (const [suffix, flags] of [
      ['jsonl', []],
      ['array_record', ['--max-chunk-bytes', '1000']],
    ]) {
      const first = tempPath(`a.${suffix}`);
      const args = [
        'split',
        input,
        '-o',
        join(dirname(first), `{}.${suffix}`),
        '--parts',
        'a=0.5,b=0.5',
        '--seed',
        '1',
        ...flags,
      ];
      writeFileSync(first, 'earlier');
      expect(cli(args).stderr).toContain('--force');
      expect(cli([...args, '--force']).status).toBe(1);
      expect([readdirSync(dirname(first)), readFileSync(first, 'utf8')]).toEqual([[`a.${suffix}`], 'earlier']);
    }
  });

  test('its stored command makes the parts again, and bad parts are refused', async () => {
    const [input, pattern] = [jsonl(lines), tempPath('{}.array_record')];
    cli(['split', input, '-o', pattern, '--group', 'user']);
    const part = pattern.replace('{}', 'test');
    const before = (await readAll(part)).join();
    expect(shell(`${(await inspect(part)).metadata['sample.command']} --force`).status).toBe(0);
    expect((await readAll(part)).join()).toBe(before);
    for (const parts of ['a=0.5', 'a=0.5,A=0.5', '../a=1', 'a'])
      expect(cli(['split', input, '-o', pattern, '--parts', parts]).status).toBe(2);
  });
});
