// The real addon in Node, built with sanitizers, under the fuzzers.
import { cpSync, mkdirSync, readdirSync, realpathSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { ROOT, run, tempPath } from '../support/helpers.js';
import { hasCommand, needs } from '../support/needs.js';

const { FUZZ_SEED = '1', FUZZ_SCALE = '1' } = process.env;
const HEADERS = join(dirname(realpathSync(process.execPath)), '../include/node');
const ZSTD = join(ROOT, 'native/deps/zstd/lib');
const filesIn = (folder, pattern) =>
  readdirSync(folder).flatMap((name) => (pattern.test(name) ? [join(folder, name)] : []));

/** A copy of the package whose addon is built with `flags`. zstd's decoder, which meets hostile input, gets them too. */
function sanitizedPackage(flags) {
  const root = dirname(tempPath());
  for (const name of ['dist', 'package.json', 'spec', 'test/fuzz', 'test/support/random.mjs'])
    cpSync(join(ROOT, name), join(root, name), { recursive: true });
  symlinkSync(join(ROOT, 'node_modules'), join(root, 'node_modules'));
  const folder = join(root, 'prebuilt', `${process.platform}-${process.arch}`);
  mkdirSync(folder, { recursive: true });
  const objects = [];
  const compile = (compiler, own, files) => {
    const cwd = dirname(tempPath());
    const common = ['-c', '-fPIC', '-fvisibility=hidden', '-g1', '-DZSTD_DISABLE_ASM', '-DZSTD_NO_INLINE', `-I${ZSTD}`];
    const result = run('xargs', ['-0', '-P2', '-n1', compiler, ...common, ...own], {
      cwd,
      input: files.join('\0'),
    });
    expect(result).toMatchObject({ status: 0, stderr: '' });
    objects.push(...filesIn(cwd, /\.o$/));
  };
  const ours = ['-std=c++17', '-O1', '-Wall', '-Wextra', '-DSOURCE_HASH=""', `-I${HEADERS}`];
  compile('g++', [...ours, ...flags], filesIn(join(ROOT, 'native'), /\.cc$/));
  compile(
    'gcc',
    ['-O1', ...flags],
    ['common', 'decompress'].flatMap((name) => filesIn(join(ZSTD, name), /\.c$/)),
  );
  compile('gcc', ['-O1'], filesIn(join(ZSTD, 'compress'), /\.c$/));
  const link = ['-shared', '-Wl,-z,nodelete', '-Wl,-Bsymbolic', ...flags, ...objects, '-o', 'arrayrecord.node'];
  expect(run('g++', link, { cwd: folder })).toMatchObject({ status: 0, stderr: '' });
  return root;
}

/** Node is not instrumented, so TSan sees races between its threads. A race is ours if the addon makes either access. */
const withoutNodesRaces = (log) =>
  log
    .replace(/^={18}\nWARNING: ThreadSanitizer: data race[\s\S]*?^={18}\n/gm, (report) =>
      /^ +#[01] .*\(arrayrecord\.node\+/m.test(report.split(/^ {2}(?:Location|Mutex|Thread) /m)[0]) ? report : '',
    )
    .replace(/^ThreadSanitizer: reported \d+ warnings\n/m, '');

const SANITIZERS = [
  {
    name: 'AddressSanitizer and UndefinedBehaviorSanitizer',
    flags: ['-fsanitize=address,undefined,float-cast-overflow', '-fno-sanitize-recover=all'],
    library: 'libasan.so',
    rounds: { engine: 400, threads: 10, records: 2000 },
  },
  {
    name: 'ThreadSanitizer',
    flags: ['-fsanitize=thread'],
    library: 'libtsan.so',
    rounds: { engine: 60, threads: 10, records: 100 },
  },
];

needs('g++ and setarch', hasCommand('g++') && hasCommand('setarch'))('the engine', () => {
  describe.each(SANITIZERS)('under $name', ({ flags, library, rounds }) => {
    let root = '';
    beforeAll(() => {
      root = sanitizedPackage(flags);
    }, 600_000);

    const fuzz = (script, count) => {
      const env = [
        `LD_PRELOAD=${run('gcc', [`-print-file-name=${library}`]).stdout.trim()}`,
        // Node frees little at exit.
        'ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1',
        'TSAN_OPTIONS=exitcode=0',
      ];
      // Otherwise V8 frees our buffers on threads whose synchronization TSan cannot see.
      const args = [
        '--single-threaded',
        join(root, 'test/fuzz', script),
        FUZZ_SEED,
        `${count * FUZZ_SCALE}`,
        dirname(tempPath()),
      ];
      // Older sanitizers fail at random where the system spreads addresses widely.
      const { status, stdout, stderr } = run('setarch', [
        process.arch === 'x64' ? 'x86_64' : 'aarch64',
        '-R',
        'env',
        ...env,
        process.execPath,
        ...args,
      ]);
      return { status, stdout, stderr: withoutNodesRaces(stderr) };
    };

    test('it decodes and encodes seeded files, whole and spoiled', () => {
      const result = fuzz('engine.mjs', rounds.engine);
      expect(result).toMatchObject({ status: 0, stderr: '' });
      expect(result.stdout).toMatch(/^kernels native\n[\s\S]*\nstream /);
    }, 3_600_000);

    test.each(['examples.mjs', 'json.mjs'])(
      'it parses the seeded records of %s, whole and spoiled',
      (script) => {
        expect(fuzz(script, rounds.records)).toMatchObject({
          status: 0,
          stderr: '',
          stdout: expect.stringContaining('native'),
        });
      },
      3_600_000,
    );

    test('it survives close, abort, truncation and exit in mid-job', () => {
      expect(fuzz('threads.mjs', rounds.threads)).toMatchObject({ status: 0, stderr: '', stdout: 'done native\n' });
    }, 3_600_000);
  });
});
