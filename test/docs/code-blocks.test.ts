// Runs the code blocks of each page, in order, in a folder that has the files which they name. A `console` block also
// shows each command's output, which must match.

import { cpSync, existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { writeRecords } from '../../src/index.js';
import { CLI, linkPackage, ROOT, tempPath } from '../support/helpers.js';
import { needsPython, PYTHON } from '../support/needs.js';
import { gcsServer, httpServer, runAsync, s3Server } from '../support/servers.js';
import { writeInputs } from './inputs.js';

const inFolder = (folder) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name));
const PAGES = ['README.md', 'CONTRIBUTING.md', ...inFolder('docs'), ...inFolder('spec')];
const isTutorial = (page) => page === 'README.md' || page.startsWith('docs/guides');
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');
const blocksOf = (page) => [...textOf(page).matchAll(/^```(sh|console|js|python)\n(.*?)^```/gms)];

/** Installs and benchmarks, which `.ci/run` and the package's tests run. */
const ELSEWHERE = /^(npm|pip|scripts\/)/;
/** What a block leaves to the reader's own program. */
const CONTEXT = `
  import * as ar from 'arrayrecord';
  const data = await ar.openDataset('train.array_record@8');
  Object.assign(globalThis, ar, { data, web: data, code: data, rank: 0, worldSize: 2, state: undefined, bytes: Uint8Array.of(1) });
  Object.assign(globalThis, { train() {}, save: ({ taken }) => taken[0] > 100 && process.exit(0) });`;

/** Masks the figures of `tune` and `bench`, and the advice that follows from them. */
const withoutTimings = (text) =>
  text
    .replace(/^For .*(within the noise|with Grain).*\n/gm, '')
    .replace(/\{ access: .*\}|--codec \S+/g, '')
    .replace(/\d[\d,.]*( [um]s\b| [KMG]iB\/s)?/g, '0')
    .replace(/ +/g, ' ');

/** `...` stands for any lines. */
function expectOutput(command, shown, printed) {
  const plain = /arrayrecord (tune|bench)/.test(command) ? withoutTimings : String;
  const literal = (line) => `${line.replace(/[.*+?^${}()|[\]\\]/g, '\\$&')}\n`;
  const lines = plain(shown).split('\n').slice(0, -1);
  const pattern = lines.map((line) => (line.trim() === '...' ? '(.*\n)*' : literal(line))).join('');
  if (!new RegExp(`^${pattern}$`).test(plain(printed))) expect(printed, command).toBe(shown);
}

test.each(PAGES)('the links and npm scripts of %s exist', (page) => {
  const { scripts } = JSON.parse(textOf('package.json'));
  const slugs = (path) =>
    [...textOf(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...textOf(page).matchAll(/]\((?!http)([^)#]*)#?([^)]*)\)/g)].filter(([, name, anchor]) => {
    const path = name ? join(dirname(page), name) : page;
    return !existsSync(join(ROOT, path)) || (anchor && !slugs(path).includes(anchor));
  });
  const unknown = [...textOf(page).matchAll(/npm run ([\w:]+)/g)].filter(([, name]) => !scripts[name]);
  expect([...broken, ...unknown].map(([text]) => text)).toEqual([]);
});

test.each(['CONTRIBUTING.md', 'docs/architecture.md'])('the source files that %s names exist', (page) => {
  const paths = [...textOf(page).matchAll(/`((?:src|native|test|scripts)\/[\w./-]+)`/g)].map(([, path]) => path);
  expect(paths.length).toBeGreaterThan(10);
  expect(paths.filter((path) => !existsSync(join(ROOT, path)))).toEqual([]);
});

needsPython()('the code blocks', () => {
  let files = '';
  const bin = dirname(tempPath());
  let web = '';

  beforeAll(async () => {
    files = await writeInputs(['a.jsonl.gz', 'b.jsonl', 'b.jsonl.zst']);
    const at = (name) => join(files, name);
    await writeRecords(at('reads.gam'), ['\n\x04ACGT']);
    writeFileSync(at('vg.proto'), 'syntax = "proto3"; message Alignment { string sequence = 1; }');
    cpSync(join(ROOT, 'test/fuzz/samples/nested.parquet'), at('train-0.parquet'));

    const [http, s3] = await Promise.all([httpServer(), s3Server(), gcsServer()]);
    web = http.url;
    await s3.put('crawl/0.parquet', readFileSync(at('train-0.parquet')));
    for (const name of readdirSync(files)) await http.put(name, readFileSync(at(name)));

    // The viewer serves until it is stopped. Without --foreground it would get two signals, and the second ends it at once.
    // npx would only find this same command.
    const command = `[ "$1" = view ] && set -- timeout --foreground --preserve-status 6 '${CLI}' "$@" || set -- '${CLI}' "$@"; exec "$@"`;
    for (const [name, body] of Object.entries({
      arrayrecord: command,
      npx: 'exec "$@"',
      python: `exec '${PYTHON}' "$@"`,
    }))
      writeFileSync(join(bin, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  });

  test.each(PAGES.filter((page) => blocksOf(page).length > 0))('of %s run', async (page) => {
    const cwd = tempPath('my project');
    // The README and the guides start from an empty folder.
    if (!isTutorial(page)) cpSync(files, cwd, { recursive: true });
    linkPackage(cwd);
    writeFileSync(join(cwd, 'context.mjs'), isTutorial(page) ? '' : CONTEXT);
    const env = { ...process.env, PATH: `${bin}:${process.env.PATH}`, PYTHONPATH: join(ROOT, 'beam') };

    for (const [, language, text] of blocksOf(page)) {
      const code = text.replaceAll('https://example.com', web);
      expect(code).not.toMatch(/https?:\/\/(?!127\.0\.0\.1)/);
      if (language === 'console') {
        for (const step of code.split(/^\$ /m).slice(1)) {
          const [, command, shown] = /^(.*?)(?<!\\)\n(.*)$/s.exec(step);
          const { status, stdout } = await runAsync('sh', ['-c', `exec 2>&1; ${command}`], { cwd, env });
          expect(status, `${command}\n${stdout}`).toBe(0);
          expectOutput(command, shown, stdout);
        }
        continue;
      }
      // A program whose first line names a file is saved there, and a later block runs it.
      const [, file] = /^(?:\/\/|#) ([\w-]+\.(?:mjs|py))\n/.exec(code) ?? [];
      if (file) {
        expect(textOf(page)).toMatch(new RegExp(`^\\$ (node|python) ${file}`, 'm'));
        writeFileSync(join(cwd, file), code);
        continue;
      }
      const commands = code.split(/(?<!\\)\n/).filter((line) => line && !ELSEWHERE.test(line));
      const programs = {
        sh: commands.map((line) => ['sh', '-c', line]),
        js: [[process.execPath, '--import', './context.mjs', '--input-type=module', '-e', code]],
        python: [[PYTHON, '-c', code]],
      };
      for (const [program, ...args] of programs[language]) {
        const { status, stderr } = await runAsync(program, args, { cwd, env });
        const losesRecords = language === 'sh' && args[1].includes('damaged.');
        expect(status, `${args.at(-1)}\n${stderr}`).toBe(losesRecords ? 3 : 0);
        expect(stderr).not.toMatch(/never closed|ArrayRecordWarning/);
      }
    }
  });
});
