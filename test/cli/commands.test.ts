import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { CLI, cli, range, run, tempPath, writeFile } from '../support/helpers.js';

const field = (tag, ...parts) => Buffer.concat([Buffer.of(tag, Buffer.concat(parts).length), ...parts]);
const feature = (name, tag, ...values) =>
  field(0x0a, field(0x0a, Buffer.from(name)), field(0x12, field(tag, ...values.map((value) => field(0x0a, value)))));
const example = field(
  0x0a,
  feature('text', 0x0a, Buffer.from('hé\n'), Buffer.of(0xff)),
  feature('f', 0x12, Buffer.from(Float32Array.of(0.1, Number.NaN).buffer)),
  feature('id', 0x1a, Buffer.from('ffffffffffffffff7fffffffffffffffffff01', 'hex')),
);
const exampleJson = '{"f":[0.1,"NaN"],"id":[9223372036854775807,-1],"text":["hé\\n",{"base64":"/w=="}]}';
const mixed = await writeFile(['plain', example, Buffer.of(0, 255), 'red\x1b[31m'], {
  metadata: { note: 'a\x1b[2Jb\x9b' },
});

/** Runs the command on a pseudo-terminal. */
const onTerminal = (args) =>
  run('python3', ['-c', 'import pty,sys; pty.spawn(sys.argv[1:])', process.execPath, CLI, ...args]).stdout;

test('pack from standard input, describe, read and unpack', () => {
  const out = tempPath();
  const flags = ['--group-size', '2', '--codec', 'brotli', '--options', 'zstd:19,group_size:5', '--metadata', 'k=v=w'];
  const packed = cli(['convert', '-', '--from', 'jsonl', '-o', out, ...flags], { input: gzipSync('1\n2\n3\n') });
  expect([packed.status, packed.stdout, packed.stderr]).toEqual([0, '', expect.stringMatching(/^Wrote 3 records/)]);
  expect(JSON.parse(cli(['info', out, '--json']).stdout)).toMatchObject({
    records: 3,
    bytes: 131_072,
    groupSize: 2,
    writerOptions: expect.stringContaining('brotli:6'),
    metadata: { k: 'v=w' },
  });
  expect(JSON.parse(cli(['info', out, out, '--json']).stdout)).toMatchObject({
    records: 6,
    files: [{ records: 3 }, { records: 3 }],
  });
  expect(cli(['info', out]).stdout).toMatch(/records +3\n/);
  expect(cli(['get', out, '2', '0', '2']).stdout).toBe('3\n1\n3\n');
  expect(cli(['cat', out, out, '--start', '2', '--limit', '3']).stdout).toBe('3\n1\n2\n');
  const piped = cli(['convert', out, '-o', '-']).bytes;
  expect(cli(['cat', '-'], { input: piped }).stdout).toBe('1\n2\n3\n');
  expect(cli(['convert', '-', '-o', '-', '--to', 'jsonl'], { input: piped }).stdout).toBe('1\n2\n3\n');
});

test('records print as what they are, or as asked', () => {
  expect(cli(['cat', mixed]).stdout).toBe(`plain\n${exampleJson}\nAP8=\nred\x1b[31m\n`);
  expect(
    ['hex', 'base64', 'raw'].map((style) => cli(['get', mixed, '2', '2', '--as', style]).bytes.toString('latin1')),
  ).toEqual(['00ff\n00ff\n', 'AP8=\nAP8=\n', '\0\xff\0\xff']);
  expect(cli(['get', mixed, '1', '0', '--as', 'example'])).toMatchObject({
    status: 1,
    stdout: `${exampleJson}\n`,
    stderr: expect.stringMatching(/record 0: this is not a tf.train.Example/),
  });
});

test("users' text cannot act on a terminal", () => {
  expect(onTerminal(['get', mixed, '3'])).toBe('red\\u001b[31m\r\n');
  expect(onTerminal(['get', mixed, '3', '--as', 'raw'])).toBe('red\\u001b[31m');
  expect(onTerminal(['convert', mixed, '-o', '-'])).toMatch(/^arrayrecord: Standard output is a terminal/);
  expect(cli(['info', mixed]).stdout).toContain('note = a\\u001b[2Jb\\u009b');
  expect(cli(['info', mixed, '--json']).stdout).toContain('a\\u001b[2Jb\\u009b');
  expect(cli(['info', 'no\x1b[2Jfile']).stderr).toContain('no\\u001b[2Jfile');
});

test('the progress bar shows on a terminal only', () => {
  expect(onTerminal(['convert', mixed, '-o', tempPath()])).toMatch(/\[#+-*] +\d+% {2}4 records/);
  expect(cli(['convert', mixed, '-o', tempPath()]).stderr).toMatch(/^Wrote[^\r]*\n$/);
});

test('an existing output is replaced only with --force', async () => {
  const out = await writeFile(['old']);
  const before = readFileSync(out);
  expect(cli(['convert', mixed, '-o', out])).toMatchObject({ status: 1, stderr: expect.stringContaining('--force') });
  expect(readFileSync(out).equals(before)).toBe(true);
  expect(cli(['convert', mixed, '-o', out, '--force']).status).toBe(0);
  expect(cli(['get', out, '0']).stdout).toBe('plain\n');
});

test.each([
  [[], 2, /Usage/],
  [['nonsense'], 2, /unknown command/],
  [['get', mixed, '4'], 2, /from 0 to 3; got 4/],
  [['get', mixed, '-1'], 2, /whole number/],
  [['cat', mixed, '--as', 'xml'], 2, /text, example/],
  [['convert', mixed, '-o', tempPath(), '--codec', 'lz4'], 2, /zstd, brotli/],
  [['convert', mixed, '-o', tempPath('a.jsonl'), '--group-size', '2'], 2, /cannot apply/],
  [['cat', tempPath()], 1, /no such file/],
  [['info', mixed, CLI], 1, /Pass --from/],
])('failure %#', (args, status, message) => {
  expect(cli(args)).toMatchObject({ status, stderr: expect.stringMatching(message) });
});

test.each([
  'convert',
  'info',
  'cat',
  'get',
  'verify',
  'recover',
  'merge',
  'bench',
  'sample',
  'split',
  'tune',
  'index',
  'ls',
  'view',
])('%s --help has examples', (command) => {
  expect(cli([command, '--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining(`Examples:\n  arrayrecord ${command}`),
  });
});

test('--version says which kernels are active, and why', () => {
  const kernels = process.env.ARRAYRECORD_NATIVE === '0' ? 'TypeScript, because ARRAYRECORD_NATIVE=0' : 'native';
  expect(cli(['--version']).stdout).toContain(`kernels: ${kernels}`);
});

test('a closed pipe ends quietly', async () => {
  const path = await writeFile(range(200_000).map(String));
  for (const args of [
    ['cat', path],
    ['convert', path, '-o', '-', '--to', 'lines'],
  ]) {
    const result = run('bash', ['-c', 'set -o pipefail; "$@" | head -1', 'bash', process.execPath, CLI, ...args]);
    expect(result).toMatchObject({ status: 0, stdout: '0\n', stderr: '' });
  }
});

test('Ctrl-C removes the partial file', async () => {
  const out = tempPath();
  const child = spawn(process.execPath, [CLI, 'convert', '-', '--from', 'lines', '-o', out]);
  child.stdin.write('line\n'.repeat(500));
  await vi.waitFor(() => expect(readdirSync(dirname(out)).length).toBe(1), 30_000);
  child.kill('SIGINT');
  expect((await once(child, 'exit'))[1]).toBe('SIGINT');
  expect(readdirSync(dirname(out))).toEqual([]);
});

test('bench compares the ways to read a file, and ends with settings', async () => {
  const path = await writeFile(range(5000).map(String), 'group_size:500');
  const report = JSON.parse(cli(['bench', path, '--json', '--seconds', '0.01']).stdout);
  expect(report.patterns.map(({ pattern }) => pattern)).toEqual([
    'sequential',
    'sequential',
    'random',
    'batched',
    'batched',
  ]);
  for (const { recordsPerSecond, latency } of report.patterns) {
    expect([recordsPerSecond > 0, 0 < latency.p50, latency.p50 <= latency.p90, latency.p90 <= latency.p99]).toEqual([
      true,
      true,
      true,
      true,
    ]);
  }
  expect(cli(['bench', path, '--seconds', '0.01']).stdout).toMatch(
    /p50.*p99[\s\S]*Settings to use[\s\S]*--group-size 1/,
  );
  expect(cli(['bench', await writeFile([])])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no records'),
  });
});
