// The command line's side of a Beam job, without Beam: planning, reading pieces, and finding one description.
import { readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Command } from 'commander';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { addRemoteFlags } from '../../src/cli/flags.js';
import { toArray } from '../../src/container/records.js';
import { convertInputs } from '../../src/convert/convert.js';
import { readUnchanged } from '../../src/convert/passes.js';
import { planJob } from '../../src/convert/tasks/plan.js';
import { combineSurveys, surveyTask } from '../../src/convert/tasks/survey.js';
import { inputsOf, withLineInFile } from '../../src/convert/tasks/task.js';
import { InputReader } from '../../src/formats/input-reader.js';
import { FORMATS } from '../../src/formats/table.js';
import { writePositionIndex } from '../../src/formats/tfrecord/indexed.js';
import { convert, encodeExample, readRecords, writeRecords } from '../../src/index.js';
import { flip } from '../support/craft.js';
import {
  collect,
  expectRecords,
  failure,
  folderOf,
  ROOT,
  random,
  range,
  run,
  sampleRecords,
  saved,
  tempPath,
  writeFile,
} from '../support/helpers.js';
import { hubServer } from '../support/hub.js';
import { needsPython, PYTHON } from '../support/needs.js';

const throughJson = (value) => JSON.parse(JSON.stringify(value));
const jsonLines = (rows) => rows.map((row) => `${JSON.stringify(row)}\n`).join('');
const plan = async (paths, shards, options = {}) =>
  throughJson(await planJob(paths, shards, new InputReader(options.from, options), options));

let warnings = [];
beforeEach(() => {
  warnings = [];
  vi.spyOn(process, 'emitWarning').mockImplementation((message) => void warnings.push(`${message}`));
});
afterEach(() => vi.restoreAllMocks());

async function readTask(pieces, options = {}) {
  const batches = await collect(readUnchanged(inputsOf(pieces), new InputReader(options.from, options)));
  return batches.flatMap(({ records }) => toArray(records));
}

/** Checks that the tasks give the records of the inputs, and returns how many each has. */
async function expectSplit(paths, shards, options = {}) {
  const { tasks } = await plan(paths, shards, options);
  const found = [];
  for (const pieces of tasks) found.push(await readTask(pieces, options));
  expect(tasks.length).toBe(shards);
  expectRecords(found.flat(), await collect(readRecords(paths, options)));
  return found.map((records) => records.length);
}

async function indexed(records) {
  const path = tempPath('a.tfrecord');
  await writeRecords(path, records);
  await writePositionIndex(path, {});
  return path;
}

function randomText(next, isJson) {
  const pick = (...choices) => choices[next(choices.length)];
  const lines = range(pick(0, 1, 2, next(40))).map((i) => {
    const text = `${i}é😀${'x'.repeat(next(30) === 0 ? 40_000 + next(40_000) : next(12))}`;
    // Within a file, a mark is a part of its line, and so is a carriage return that ends none.
    const line = isJson ? pick(`"${text}"`, `[${i}]`, ' ') : pick(text, text, '', i > 0 ? `a\rb${i}` : '');
    return `${pick('', '', '', '\ufeff')}${line}${pick('\n', '\r\n')}`;
  });
  return pick(lines.join(''), lines.join('').replace(/\r?\n$/, ''));
}

test('no split of any files loses, repeats or moves a record', async () => {
  for (const seed of range(60)) {
    const next = random(seed);
    const records = () => sampleRecords([0, 1, next(60)][next(3)], 100, seed);
    const makers = [
      () => saved('a.txt', randomText(next, false)),
      () => saved('a.jsonl', randomText(next, true)),
      () => writeFile(records(), { groupSize: 1 + next(7) }),
      () => indexed(records()),
      () => saved('a.txt.gz', gzipSync(randomText(next, false))),
    ];
    const paths = [await makers[seed % 4]()];
    for (const _ of range(next(3))) paths.splice(next(2), 0, await makers[next(5)]());
    for (const shards of [1 + next(4), 1 + next(50)]) await expectSplit(paths, shards);
  }
});

test.each([
  ['a.txt', '\ufeff\ufeffa\r\n\n\ufeffé\r\r\n\0a\0b\0c\0d\0e\nx\ry', {}],
  ['a.jsonl', '\ufeff[1]\r\n\r\n\ufeff"é"\n[2]', {}],
  ['a.txt', '\ufeffé\né\n', { encoding: 'windows-1252' }],
])('%s can be cut at every byte: %j', async (name, text, options) => {
  await expectSplit([saved(name, text)], Buffer.byteLength(text), options);
  expect(warnings).toEqual([]);
});

test('shards are even, and a large file among small ones is split', async () => {
  const lines = (count) => saved('a.txt', 'a line\n'.repeat(count));
  expect(await expectSplit([lines(700)], 7)).toEqual(Array(7).fill(100));
  expect(await expectSplit([await indexed(sampleRecords(90))], 3)).toEqual([30, 30, 30]);
  expect(await expectSplit([await writeFile(sampleRecords(2))], 4)).toEqual([0, 1, 0, 1]);
  expect(await expectSplit([...range(5).map(() => lines(1)), lines(400)], 4)).toEqual([105, 100, 100, 100]);
  expect(await expectSplit([lines(10), lines(15), lines(20)], 2)).toEqual([25, 20]);
});

needsPython()('Parquet', () => {
  test('is split by row group', async () => {
    const path = tempPath('a.parquet');
    const script = `import sys, pyarrow as pa, pyarrow.parquet as pq
table = pa.table({"id": range(50), "tokens": [[i] * (i % 3) for i in range(50)]})
with pq.ParquetWriter(sys.argv[1], table.schema) as out:
    for start, size in (0, 10), (10, 0), (10, 25), (35, 15): out.write_table(table.slice(start, size))`;
    expect(run(PYTHON, ['-c', script, path]).status).toBe(0);
    expect(await expectSplit([path], 2)).toEqual([10, 40]);
    expect((await expectSplit([path], 9)).filter(Boolean)).toEqual([10, 25, 15]);
    expect(warnings).toEqual([expect.stringMatching(/1 file cannot make 9 shards that all have records/)]);
    await expectAsOneRun([path], 4, { encode: 'example' });
  });
});

test('a file that cannot be split says why', async () => {
  const why = async (path) => (await failure(plan([path], 2))).message;
  expect(await why(saved('a.jsonl.gz', gzipSync('1\n2\n')))).toMatch(/cannot make 2 shards.*a\.jsonl\.gz.*with gzip/);
  expect(await why(saved('a.txt', Buffer.from('\ufeffa\nb\n', 'utf16le')))).toMatch(/not UTF-8/);
  expect(await why(saved('a.csv', 'a,b\n1,2\n'))).toMatch(/its format is csv/);
  const path = tempPath('a.tfrecord');
  await writeRecords(path, sampleRecords(4));
  expect(await why(path)).toMatch(/no position index, which `arrayrecord index` makes/);
});

test('an error in a piece names its place in the whole file', async () => {
  const lines = range(100).map((i) => (i === 77 ? '{"a":' : `{"a":${i}}`));
  const text = saved('a.jsonl', lines.join('\r\n'));
  const last = (await plan([text], 3)).tasks[2];
  const error = await failure(readTask(last));
  const [, offset, line] = /a\.jsonl \(counting from byte (\d+)\): line (\d+) /.exec(error.message);
  expect(`${readFileSync(text).subarray(Number(offset))}`.split('\r\n')[line - 1]).toBe('{"a":');
  expect((await withLineInFile(error, last)).message).toBe((await failure(convert(text, tempPath()))).message);

  const records = await indexed(range(30).map(() => Buffer.alloc(84)));
  writeFileSync(records, flip(readFileSync(records), 2550));
  await writePositionIndex(records, {});
  expect(await failure(readTask((await plan([records], 3)).tasks[2]))).toMatchObject({
    path: records,
    record: 25,
    offset: 2500,
  });
});

test('a file that is replaced after the plan is an error, also at the same size', async () => {
  const path = saved('a.txt', 'a\nb\n');
  utimesSync(path, 1, 1);
  const { tasks } = await plan([path], 2);
  writeFileSync(path, 'c\nd\n');
  expect(await failure(readTask(tasks[1]))).toMatchObject({ code: 'CHANGED', path });
});

test('a file on the Hub is split, and is an error once a commit has changed it', async () => {
  const hub = await hubServer();
  const commit = (line) => hub.commit('acme/corpus', { 'a.txt': Buffer.from(line.repeat(600)) });
  commit('a\n');
  const paths = ['hf://datasets/acme/corpus/*.txt'];
  expect(await expectSplit(paths, 3)).toEqual([200, 200, 200]);
  const { tasks } = await plan(paths, 3);
  commit('b\n');
  expect(await failure(readTask(tasks[1]))).toMatchObject({ code: 'CHANGED' });
});

test('the Beam package passes on every flag for remote files', () => {
  const command = new Command();
  addRemoteFlags(command);
  const source = readFileSync(`${ROOT}beam/arrayrecord_beam/command.py`, 'utf8');
  const known = ['--header', .../^_REMOTE_FLAGS = \(([^)]*)/m.exec(source)[1].match(/--[\w-]+/g)];
  expect(known.sort()).toEqual(command.options.map(({ long }) => long).sort());
});

async function contentOf(path) {
  const { input } = await new InputReader('array_record', {}).open(path);
  const schema = await FORMATS.array_record.schema(input).finally(input.close);
  return { schema, records: await collect(readRecords(path)) };
}

/** Runs a job as the Beam package does, and compares it with one `convert`. Returns the rounds of surveys. */
async function expectAsOneRun(paths, shards, options) {
  let { tasks, facts } = await plan(paths, shards, options);
  let rounds = 0;
  for (let isFinal = false; !isFinal && rounds < 3; rounds++) {
    const surveys = await Promise.all(tasks.map((pieces) => surveyTask(inputsOf(pieces), options, facts)));
    ({ facts, isFinal } = throughJson(combineSurveys(throughJson(surveys), options, facts)));
  }
  const outputs = tasks.map(() => tempPath());
  for (const [i, pieces] of tasks.entries())
    await convertInputs(outputs[i], options, async () => [{ locations: inputsOf(pieces) }], facts);
  const whole = tempPath();
  await convert(paths, whole, options);
  const [expected, ...made] = await Promise.all([whole, ...outputs].map(contentOf));
  expect(made.map(({ schema }) => schema)).toEqual(made.map(() => expected.schema));
  expectRecords(
    made.flatMap(({ records }) => records),
    expected.records,
  );
  return rounds;
}

test('every task encodes random rows as one conversion would', async () => {
  const values = [1, 2 ** 24 + 1, 0.5, true, 'a', null, [], [1], [0.5, 1], {}, { b: 1 }, { c: 'x' }, [{ b: 1 }], [[1]]];
  for (const seed of range(12)) {
    const next = random(seed);
    const row = () => Object.fromEntries(range(next(3)).map(() => ['pqrstu'[next(6)], values[next(values.length)]]));
    const path = saved('a.jsonl', jsonLines(range(1 + next(12)).map(row)));
    expect(await expectAsOneRun([path], 2 + next(4), { encode: 'example' })).toBe(1);
  }
});

test('--feature and --where need their field in only one task, and fail if none has it', async () => {
  const path = saved('a.jsonl', jsonLines([...range(20).map((id) => ({ id })), { id: 20, late: '7' }]));
  await expectAsOneRun([path], 3, { encode: 'example', features: { late: 'int' } });
  await expectAsOneRun([path], 3, { encode: 'example', where: 'late = 7' });
  await expectAsOneRun([path], 3, { where: 'late = 7' });
  const surveyed = async (options) => {
    const { tasks } = await plan([path], 3);
    const surveys = await Promise.all(tasks.map((pieces) => surveyTask(inputsOf(pieces), options, {})));
    return combineSurveys(surveys, options, {});
  };
  for (const options of [{ where: 'lat = 7' }, { encode: 'example', features: { lat: 'int' } }])
    expect((await failure(surveyed(options))).message).toMatch(/has the field "lat"/);
});

test('Examples without a description are read in one way by all tasks', async () => {
  const rows = [
    { a: [1], b: 'x' },
    { a: [2], b: 'y' },
    { a: [1, 2], b: Uint8Array.of(255), c: 1 },
  ];
  expect(await expectAsOneRun([await indexed(rows.map(encodeExample))], 3, { encode: 'example' })).toBe(2);
});

test('partitions, paths and labels are those of all inputs', async () => {
  const files = { 'rows/lang=de/a.jsonl': '{"a":1}\n{"a":2}\n', 'rows/lang=7/a.jsonl': '{"a":3}\n' };
  for (const name of ['cat/1', 'cat/2', 'dog/1']) files[`photos/${name}.jpg`] = name;
  const folder = folderOf(files);
  for (const input of ['rows', 'rows/*/*']) await expectAsOneRun([join(folder, input)], 3, {});
  for (const input of ['photos', 'photos/*/*']) await expectAsOneRun([join(folder, input)], 3, { labelFrom: 'folder' });
});
