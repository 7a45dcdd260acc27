// docs/cli.md and --help must list the same commands and flags.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, ROOT } from '../support/helpers.js';

const textOf = (page) => readFileSync(join(ROOT, 'docs', page), 'utf8');
const found = (text, pattern) => [...text.matchAll(pattern)].map(([, part]) => part);
const flagsIn = (text) => found(text, /(?<![\w-])(--?[a-zA-Z][\w-]*)/g);
const listedFlags = (help) => found(help, /^ {2}((?:-\w, )?--[\w-]+)/gm).flatMap(flagsIn);

const sections = Object.fromEntries(
  textOf('cli.md')
    .split(/^#+ /m)
    .map((text) => [text.split('\n')[0].toLowerCase().replaceAll(' ', '-'), text]),
);
const commands = found(cli(['--help']).stdout, /^ {2}([a-z]+) (?=[[< ])/gm).filter((name) => name !== 'help');
const tableFlags = (section) => found(sections[section], /^\| (`-.*?) \|/gm).flatMap(flagsIn);

test('the table of commands is complete', () => {
  expect(found(sections['command-line'], /^\| \[`(\w+)`/gm)).toEqual(commands);
  expect(commands).toContain('convert');
});

test.each(commands)('%s has the flags that its section lists', (command) => {
  const [own, remote = ''] = cli([command, '--help']).stdout.split(/^For https:.*/m);
  const shared = found(sections[command], /\(#(\w+-flags)\)/g);
  const everywhere = ['-h', '--help', ...(['view', 'ls', 'formats'].includes(command) ? [] : ['--max-chunk-bytes'])];
  const documented = [...everywhere, ...[command, ...shared].flatMap(tableFlags)];
  expect(listedFlags(own).sort()).toEqual([...new Set(documented)].sort());
  expect(flagsIn(textOf('remote.md'))).toEqual(expect.arrayContaining(listedFlags(remote)));
});
