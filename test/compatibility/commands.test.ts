// Command lines that were written for 0.1.0 give the same status, output and files.
import { realpathSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import * as ar from '../../src/index.js';
import { CLI, cli, tempPath } from '../support/helpers.js';
import { answerRange } from '../support/ranges.mjs';
import { faultInjectingServer } from '../support/servers.js';
import { expectKept } from './compare.js';
import * as observe from './observe.mjs';
import { COMMANDS, VIEW } from './v0.1.0/commands.mjs';

const was = observe.recorded('commands');
const newCopy = () => observe.unpackStored(realpathSync(dirname(tempPath())));
const served = newCopy();
const { url } = await faultInjectingServer((request) => observe.serve(served, request, answerRange));

/** Lines that 0.1.0 refused, and that now work. */
const CHANGES = {
  'convert examples.array_record -o out.jsonl': [
    { at: 'status', was: 1, now: 0 },
    { at: 'written', was: [], now: ['out.jsonl'] },
  ],
};

test.each(COMMANDS.map((row) => [row.line, row]))('%s', async (line, row) => {
  const now = await observe.observeCommand(ar, row, { command: CLI, folder: newCopy(), url });
  expectKept(was[line], now, CHANGES[line]);
});

test('those lines use every flag of every command', () => {
  const lines = [...COMMANDS.map(({ line }) => line), VIEW].map((line) => line.split(' '));
  const unused = Object.entries(observe.recorded('help').commands).flatMap(([command, flags]) => {
    const used = ['-h', '--help', ...lines.filter(([first]) => first === command).flat()];
    return flags.filter((flag) => !used.includes(flag)).map((flag) => `${command} ${flag}`);
  });
  expect(unused).toEqual([]);
});

test('every format is still listed', () => {
  expect(cli(['formats']).stdout.match(/^\S+/gm)).toEqual(expect.arrayContaining(observe.recorded('help').formats));
});
