// Made v0.1.0/stored.tar.gz and v0.1.0/recorded/, from a build of that release: node record.mjs BUILD
import assert from 'node:assert/strict';
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { crc32, deflateSync, gzipSync } from 'node:zlib';
import ts from 'typescript';
import { answerRange } from '../support/ranges.mjs';
import * as observe from './observe.mjs';
import { COMMANDS, ROUTES, VIEW } from './v0.1.0/commands.mjs';
import { DATASETS, FILES, KEY_INDEXES, LOADERS, PARTIAL } from './v0.1.0/stored.mjs';

const build = resolve(process.argv[2]);
const command = join(build, 'dist/cli.cjs');
const ar = await import(join(build, 'dist/index.js'));
const scratch = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'arrayrecord-record-')));
const newFolder = () => fs.mkdtempSync(join(scratch, 't'));
Object.assign(process.env, {
  ARRAYRECORD_CACHE_DIR: join(scratch, 'cache'),
  AWS_EC2_METADATA_DISABLED: 'true',
  METADATA_SERVER_DETECTION: 'none',
});

// This fails if the folder exists: a recording is never made again.
fs.mkdirSync(join(observe.RELEASE, 'recorded'));
const save = (name, value) =>
  fs.writeFileSync(join(observe.RELEASE, 'recorded', `${name}.json`), `${JSON.stringify(value, null, 1)}\n`);
const cli = (line) => execFileSync(process.execPath, [command, ...line.split(' ')], { encoding: 'utf8' });

async function mapValues(table, work) {
  const result = {};
  const entries = Array.isArray(table) ? table.map((each) => [each.line ?? each, each]) : Object.entries(table);
  for (const [name, value] of entries) result[name] = await work(value);
  return result;
}

function png() {
  const word = (value) => Buffer.from(Uint32Array.of(value).buffer).reverse();
  const chunk = (type, data) => {
    const body = Buffer.concat([Buffer.from(type), data]);
    return Buffer.concat([word(data.length), body, word(crc32(body))]);
  };
  const header = chunk('IHDR', Buffer.concat([word(3), word(2), Buffer.of(8, 0, 0, 0, 0)]));
  const rest = [chunk('IDAT', deflateSync(Buffer.alloc(8))), chunk('IEND', Buffer.alloc(0))];
  return Buffer.concat([Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'), header, ...rest]);
}

async function writeInputs() {
  const rows = Array.from({ length: 60 }, (_, n) => ({
    id: `doc-${n}`,
    n,
    label: ['cat', 'cat', 'dog', 'cat', 'eel'][n % 5],
    score: n / 4 + 0.125,
    tags: n % 4 ? [`t${n % 3}`, 'all'] : undefined,
    meta: { lang: n % 3 ? 'en' : 'fr' },
    text: 'é word'.repeat(n % 7),
  }));
  const jsonl = rows.map((row) => `${JSON.stringify(row)}\n`).join('');
  fs.mkdirSync('photos/inner', { recursive: true });
  const inputs = {
    'rows.jsonl': jsonl,
    'rows.jsonl.gz': gzipSync(jsonl),
    'bad.jsonl': '{"id":1}\n{"id":\n{"id":3}\n',
    'table.dat': Buffer.from('A title\nn;name\n1;"café\n2;too;many\n3;a,b\n;none\n', 'latin1'),
    'like-gzip.bin': Buffer.from('\x1f\x8b\x08\0abcdefgh', 'latin1'),
    'row.proto': 'syntax = "proto3";\nmessage Row { int64 row_id = 1; string name = 2; }\n',
    'photos/a.txt': 'first',
    'photos/inner/b.bin': Buffer.of(0, 255, 1),
    'images.bin': Buffer.concat([png(), png()]),
    'nested.parquet': fs.readFileSync(join(build, 'test/fuzz/samples/nested.parquet')),
  };
  for (const [name, content] of Object.entries(inputs)) fs.writeFileSync(name, content);
  const messages = [1, 2, 3].map((n) => Buffer.of(8, n, 18, 1, 96 + n));
  for (const name of ['messages.delimited', 'messages.array_record']) await ar.writeRecords(name, messages);
  await ar.writeRecords('tagged.protostream', messages, { tag: 'ROW' });
}

function damage(from, to) {
  const bytes = fs.readFileSync(from);
  bytes[bytes.indexOf('doc-31')] ^= 1;
  fs.writeFileSync(to, bytes);
}

async function writeStored() {
  await writeInputs();
  const killed = `const ar = await import(${JSON.stringify(join(build, 'dist/index.js'))});
    const writer = await ar.createWriter('killed.array_record', { groupSize: 8, metadata: { source: 'rows' } });
    await writer.writeAll(ar.readRecords('rows.jsonl'));
    await writer.flush();
    process.kill(process.pid, 'SIGKILL');`;
  assert.equal(spawnSync(process.execPath, ['--input-type=module', '-e', killed]).signal, 'SIGKILL');
  fs.renameSync(
    fs.readdirSync('.').find((name) => name.endsWith('.partial')),
    PARTIAL,
  );
  for (const line of [
    'convert rows.jsonl -o zstd.array_record --metadata source=rows --metadata note=é',
    'convert rows.jsonl -o brotli.array_record --codec brotli:9 --group-size 8 --metadata source=rows',
    'convert rows.jsonl -o snappy.array_record --codec snappy --group-size 1000',
    'convert rows.jsonl -o uncompressed.array_record --codec uncompressed --group-size 3',
    'convert brotli.array_record -o appended.array_record --codec brotli --group-size 8',
    'convert rows.jsonl -o appended.array_record --append --codec zstd --metadata more=yes',
    'convert rows.jsonl -o set --shards 3 --metadata source=rows',
    'convert rows.jsonl -o sized --shard-size 4K --codec uncompressed --group-size 4',
    'merge zstd.array_record snappy.array_record set@3 -o merged.array_record',
    'convert rows.jsonl -o examples.array_record --encode example',
    'convert photos -o photos.array_record --encode example',
    'sample set@3 -n 12 --seed 42 --by label -o sample.array_record --with-index',
    'convert rows.jsonl -o rows.tfrecord',
  ])
    cli(line);
  damage('uncompressed.array_record', 'damaged.array_record');
  damage('rows.tfrecord', 'damaged.tfrecord');
  await ar.recover('damaged.array_record', 'recovered.array_record');
  // tar keeps whole seconds, and a key index of a TFRecord file holds that file's exact time.
  const stamp = () => {
    for (const name of fs.readdirSync('.', { recursive: true })) fs.utimesSync(name, 1e9, 1e9);
  };
  stamp();
  cli('index rows.tfrecord');
  await mapValues(KEY_INDEXES, (each) => observe.observeKeyIndex(ar, process.cwd(), each));
  stamp();
  const archive = join(observe.RELEASE, 'stored.tar.gz');
  execFileSync('tar', ['-czf', archive, '--owner=0', '--group=0', '--numeric-owner', ...fs.readdirSync('.').sort()]);
}

async function recordLoader(folder, spec) {
  const whole = await observe.observeLoader(ar, folder, spec, {});
  const { state } = whole[spec.steps - 1];
  const resumed = [];
  for (const changed of [{}, spec.changed]) {
    for (let rank = 0; rank < (changed.worldSize ?? spec.options.worldSize ?? 1); rank++) {
      const options = { ...changed, rank };
      const steps = await observe.observeLoader(ar, folder, spec, { ...options, state });
      if (resumed.length === 0) assert.deepEqual(steps, whole.slice(spec.steps));
      resumed.push({ options, batches: steps.map(({ ids }) => ids) });
    }
  }
  return { state, resumed };
}

async function recordStored(folder) {
  save('stored', {
    files: await mapValues(FILES, (name) => observe.observeFile(ar, folder, name)),
    datasets: await mapValues(DATASETS, (pattern) => observe.observeDataset(ar, folder, pattern)),
    keyIndexes: await mapValues(KEY_INDEXES, (each) => observe.observeKeyIndex(ar, folder, each)),
    loaders: await mapValues(LOADERS, (each) => recordLoader(folder, each)),
    partial: await observe.observeRecovery(ar, folder, PARTIAL, join(newFolder(), 'out.array_record')),
  });
}

async function recordProgram() {
  const project = observe.installInto(observe.unpackStored(newFolder()), build);
  const names = ['program.mts', ...fs.readdirSync(join(observe.RELEASE, 'types')).map((name) => `types/${name}`)];
  assert.deepEqual(Object.values(observe.typeErrors(ts, project, names)).flat(), []);
  assert.deepEqual(Object.values(observe.typeErrors(ts, project, ['browser.mts'], observe.IN_A_BROWSER)).flat(), []);
  const output = execFileSync(process.execPath, [observe.emitProgram(ts, project)], { cwd: project });
  assert.doesNotMatch(`${output}`, /"unexpected /);
  save('program', JSON.parse(output));
  const entry = join(build, 'dist/index.d.ts');
  const program = ts.createProgram([entry], { module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const declared = checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(entry)));
  save('exports', {
    node: Object.keys(ar),
    browser: Object.keys(await import(join(build, 'dist/browser/index.js'))),
    types: declared
      .map(({ name }) => name)
      .filter((name) => !(name in ar))
      .sort(),
  });
}

async function recordCommands(served) {
  const server = createServer((request, response) => {
    const { status, headers, body } = observe.serve(served, request, answerRange);
    response.writeHead(status, headers).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const url = `http://127.0.0.1:${server.address().port}`;
  const run = async (row) => {
    const folder = observe.unpackStored(newFolder());
    const { stderr: _, ...result } = await observe.observeCommand(ar, row, { command, folder, url });
    return result;
  };
  save('commands', await mapValues(COMMANDS, run));

  const listed = (line, pattern) => [...cli(line).matchAll(pattern)].map(([, text]) => text);
  const flagsOf = (line) => listed(line, /^ {2}((?:-\w, )?--[\w-]+)/gm).flatMap((flags) => flags.split(', '));
  const commands = listed('--help', /^ {2}([a-z]+) (?!\w)/gm);
  save('help', {
    flags: flagsOf('--help'),
    commands: await mapValues(commands, (name) => (name === 'help' ? [] : flagsOf(`${name} --help`))),
    formats: listed('formats', /\n(\S+)/g),
  });

  const places = { $PWD: served, $URL: url, $PORT: await observe.freePort() };
  const viewer = spawn(process.execPath, [command, ...observe.argumentsOf(VIEW, places)]);
  const base = `${await once(viewer.stdout, 'data')}`.trim();
  assert.equal(base, `http://127.0.0.1:${places.$PORT}/`);
  save('routes', await mapValues(ROUTES, (each) => observe.observeRoute(base, each, { $PWD: served, $URL: url })));
  viewer.kill();
  server.close().closeAllConnections();
}

process.chdir(newFolder());
await writeStored();
await recordStored(observe.unpackStored(newFolder()));
await recordProgram();
await recordCommands(observe.unpackStored(newFolder()));
process.chdir(tmpdir());
fs.rmSync(scratch, { recursive: true });
