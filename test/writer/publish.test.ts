// A set of shards is whole or absent, whichever file operation fails or is the last, and however writers race.
import { execFile } from 'node:child_process';
import { chmodSync, copyFileSync, existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, test, vi } from 'vitest';
import { createWriter, openDataset, recover, verify, writeRecords } from '../../src/index.js';
import { interceptFileOperations } from '../support/file-operations.mjs';
import { cli, collect, failure, noise, ROOT, range, readAll, scriptArgs, tempPath } from '../support/helpers.js';

const texts = (word) => range(6).map((i) => `${word} ${i}`);
const [OLD, NEW, NEXT] = ['old', 'new', 'next'].map(texts);
const namesIn = (stem) => readdirSync(dirname(stem)).sort();
const shardNames = (count) => range(count).map((i) => `set-0000${i}-of-0000${count}`);
const INTERCEPT = `import { interceptFileOperations } from '${pathToFileURL(join(ROOT, 'test/support/file-operations.mjs'))}';`;
const node = (code, ...args) =>
  promisify(execFile)(process.execPath, [...scriptArgs(code), ...args]).catch((error) => error);

async function textsOf(files) {
  const data = await openDataset(files);
  return (await collect(data).finally(() => data.close())).map(String);
}

async function earlierSet(count) {
  const stem = tempPath('set');
  if (count > 0) await writeRecords(stem, OLD, { shards: count });
  return stem;
}

/** What a reader gets, by a pattern and by a shell's expansion of it: one whole set, none, or advice that works. */
async function stateOf(stem, oldCount) {
  const matched = namesIn(stem).filter((name) => name.startsWith('set-'));
  expect(matched.filter((name) => !/^set-\d{5}-of-\d{5}$/.test(name))).toEqual([]);
  const paths = matched.map((name) => join(dirname(stem), name));
  const ways = [`${stem}-*`, ...(paths.length > 0 ? [paths] : [])];
  const [found, ...others] = await Promise.all(ways.map((files) => textsOf(files).catch((error) => error)));
  for (const other of others) expect(other.code ?? other).toEqual(found.code ?? found);
  if (Array.isArray(found)) {
    expect([OLD, NEW]).toContainEqual(found);
    return found[0].split(' ')[0];
  }
  if (oldCount === 0 && found.message.includes('no file matches')) return 'absent';
  expect(found.message).toContain(`\`arrayrecord recover ${stem}.shards.partial -o ${stem}\``);
  return 'half';
}

async function expectCleanAfterNextWrite(stem) {
  await writeRecords(stem, NEXT, { shards: 1 });
  expect([namesIn(stem), await textsOf(`${stem}-*`)]).toEqual([shardNames(1), NEXT]);
}

describe.each([
  ['a new set', 0],
  ['a replacement with the same count', 2],
  ['a replacement with another count', 3],
])('%s', (_, oldCount) => {
  test('killed at each file operation', async () => {
    const script = `${INTERCEPT}
      interceptFileOperations((number) => number == process.argv[2] && process.kill(process.pid, 'SIGKILL'));
      await ar.writeRecords(process.argv[1], ${JSON.stringify(NEW)}, { shards: 2 });`;
    const states = new Set();
    let isDone = false;
    async function killAt(number) {
      const stem = await earlierSet(oldCount);
      const { signal, stderr } = await node(script, stem, `${number}`);
      expect(stderr).toBe('');
      isDone ||= signal !== 'SIGKILL';
      const state = await stateOf(stem, oldCount);
      states.add(state);
      // A half-published set is finished by the advice, and otherwise by the next write.
      if (state === 'half' && number % 2 === 0) {
        expect(await recover(`${stem}.shards.partial`, stem)).toMatchObject({ records: 6, lost: [] });
        expect([namesIn(stem), await textsOf(`${stem}-*`)]).toEqual([shardNames(2), NEW]);
      }
      await expectCleanAfterNextWrite(stem);
    }
    for (let number = 0; !isDone; number += 2) await Promise.all([killAt(number), killAt(number + 1)]);
    expect([...states].sort()).toEqual([oldCount > 0 ? 'old' : 'absent', 'half', 'new'].sort());
  });

  test.each(['once', 'from then on'])('with each file operation failing %s', async (how) => {
    const states = new Set();
    for (let number = 0, count = 1; number < count; number++) {
      const stem = await earlierSet(oldCount);
      const end = interceptFileOperations((own) => {
        if (how === 'once' ? own === number : own >= number) throw Object.assign(new Error('EIO'), { code: 'EIO' });
      });
      const error = await writeRecords(stem, NEW, { shards: 2 }).then(
        () => undefined,
        (thrown) => thrown,
      );
      count = Math.max(count, end() + Number(error !== undefined));
      const state = await stateOf(stem, oldCount);
      states.add(state);
      if (!error) expect(state).toBe('new');
      else if (error.message.includes('.shards.partial -o')) expect(how).toBe('from then on');
      else expect([error.code, state]).toEqual(['IO', oldCount > 0 ? 'old' : 'absent']);
      if (error && how === 'once') expect(namesIn(stem)).toEqual(shardNames(oldCount));
    }
    expect([states.has('new'), states.has('half')]).toEqual([true, how !== 'once']);
  });
});

describe('racing writers', () => {
  const ROUNDS = 25;
  // Each round starts when all three processes have reached it.
  const script = `
    import { existsSync, writeFileSync } from 'node:fs';
    const [folder, own, force] = process.argv.slice(1);
    const results = [];
    for (let round = 0; round < ${ROUNDS}; round++) {
      writeFileSync(folder + '/ready' + round + '.' + own, '');
      while (![0, 1, 2].every((each) => existsSync(folder + '/ready' + round + '.' + each))) await new Promise((go) => setTimeout(go));
      const records = Array.from({ length: 6 }, (_, i) => own + ' ' + i);
      const options = { shards: own === '2' ? 3 : 4, force: force === 'true' };
      results.push(await ar.writeRecords(folder + '/set' + round, records, options).then(() => 'won', (error) => error.reason));
    }
    console.log(JSON.stringify(results));`;

  test.each([false, true])('leave one whole set (force: %s)', async (force) => {
    const folder = dirname(tempPath());
    const outputs = await Promise.all(range(3).map((own) => node(script, folder, `${own}`, `${force}`)));
    for (const round of range(ROUNDS)) {
      const results = outputs.map(({ stdout }) => JSON.parse(stdout)[round]);
      const found = await textsOf(`${folder}/set${round}-*`);
      const winner = Number(found[0][0]);
      expect(found).toEqual(texts(winner));
      expect(results).toEqual(
        range(3).map((own) => (force || own === winner ? 'won' : expect.stringContaining('already exists'))),
      );
    }
    expect(readdirSync(folder).filter((name) => name.includes('partial'))).toEqual([]);
  });

  test('a stalled writer is taken over, can change nothing afterwards, and learns that it won', async () => {
    const stem = tempPath('set');
    let resume = null;
    const end = interceptFileOperations((_, name, args) => {
      if (name !== 'rename' || !args[1].endsWith('-00000-of-00002') || resume) return undefined;
      return new Promise((resolve) => {
        resume = resolve;
      });
    });
    const stalled = writeRecords(stem, NEW, { shards: 2, force: false });
    await vi.waitUntil(() => resume, 60_000);
    const refusal = await failure(writeRecords(stem, NEXT, { shards: 3, force: false }));
    resume();
    await stalled.finally(end);
    expect([refusal.reason, namesIn(stem), await textsOf(`${stem}-*`)]).toEqual([
      expect.stringContaining('already exists'),
      shardNames(2),
      NEW,
    ]);
  });
});

test.each([{ shards: 3 }, { shardSize: '200K' }])(
  'records that a killed writer had flushed are kept (%o)',
  async (options) => {
    const stem = tempPath('set');
    await node(
      `import { createHash } from 'node:crypto';
    const writer = await ar.createWriter(process.argv[1], ${JSON.stringify(options)});
    for (let i = 0; i < 100; i++) await writer.write(createHash('shake128', { outputLength: 30_000 }).update('' + i).digest());
    await writer.flush();
    process.kill(process.pid, 'SIGKILL');`,
      stem,
    );
    const stage = join(dirname(stem), namesIn(stem)[0]);
    const next = cli(['convert', '-', '--from', 'lines', '-o', stem, '--shards', '2'], { input: 'a\nb\n' });
    expect(next).toMatchObject({ status: 0, stderr: expect.stringContaining(`${stage} holds records`) });
    const out = tempPath();
    expect(cli(['recover', stage, '-o', out]).status).toBe(3);
    expect(Buffer.concat(await readAll(out)).equals(Buffer.concat(range(100).map((i) => noise(30_000, i))))).toBe(true);
  },
);

test('backups that an earlier release left are not read as data, and the next write removes them', async () => {
  const stem = await earlierSet(2);
  const backup = `${stem}-00000-of-00004.0123456789ab.partial`;
  copyFileSync(`${stem}-00000-of-00002`, backup);
  const printed = cli(['cat', ...namesIn(stem).map((name) => join(dirname(stem), name))]);
  expect(printed).toMatchObject({ stdout: `${OLD.join('\n')}\n`, stderr: expect.stringContaining(basename(backup)) });
  await expectCleanAfterNextWrite(stem);
});

test('new shards get the permissions of those that they replace', async () => {
  const stem = await earlierSet(2);
  for (const name of namesIn(stem)) chmodSync(join(dirname(stem), name), 0o600);
  const { shards } = await writeRecords(stem, NEW, { shards: 3 });
  expect(shards.map((path) => statSync(path).mode & 0o777)).toEqual([0o600, 0o600, 0o600]);
});

test('names that confuse a file with a set are refused or warned of', async () => {
  const stem = await earlierSet(2);
  const pack = (...args) => cli(['convert', '-', '--from', 'lines', '-o', ...args], { input: 'x\n' });
  for (const name of [stem, `${stem}@2`]) {
    expect((await failure(createWriter(name, { append: true }))).message).toContain('Append to its last shard');
    expect(existsSync(name)).toBe(false);
  }
  expect(pack(`${stem}-00001-of-00002`, '--append').status).toBe(0);
  expect([await textsOf(`${stem}@2`), (await verify(`${stem}@2`)).ok]).toEqual([[...OLD, 'x'], true]);
  expect(pack(stem).stderr).toContain(`The shards ${stem}@2 stay as they are`);
  expect(pack(stem, '--shards', '2', '--force').stderr).toContain(
    `${stem} is a file, so that name will not read the new shards`,
  );
  expect(pack(`${stem}@4`)).toMatchObject({ status: 0, stderr: expect.stringContaining('pass --shards 4') });
});
