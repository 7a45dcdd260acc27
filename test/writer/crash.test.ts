// What is left when a writer is killed, or the system fails it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import fs from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { createWriter, recover } from '../../src/index.js';
import { expectRecords, failure, random, range, readAll, scriptArgs, tempPath, writeFile } from '../support/helpers.js';

const recordAt = (i) => `${i} `.repeat(1 + ((i * 7919) % 300));
const partialsOf = (path) =>
  readdirSync(dirname(path))
    .filter((name) => name.endsWith('.partial'))
    .map((name) => join(dirname(path), name));

/** It says 0 when it starts, then each count that flush gives, and "closing" before it closes. */
const WRITER = `
  import { writeSync } from 'node:fs';
  const [path, first, last] = process.argv.slice(1);
  writeSync(1, '0\\n');
  const writer = await ar.createWriter(path, { groupSize: 3, append: first > 0 });
  for (let i = Number(first); i < last; i++) {
    await writer.write((${recordAt})(i));
    if (i % 250 === 0) writeSync(1, (await writer.flush()) + '\\n');
  }
  writeSync(1, 'closing\\n');
  await writer.close();`;

/** Kills the writer a moment after it has said `lines` lines. Gives the last count that it said. */
async function kill(path, first, last, lines, delay) {
  const child = spawn(process.execPath, [...scriptArgs(WRITER), path, first, last], {
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  const closed = once(child, 'close');
  let said = '';
  await new Promise((resolve) => {
    child.stdout.on('end', resolve).on('data', (data) => {
      said += data;
      if (said.split('\n').length > lines) resolve();
    });
  });
  await setTimeout(delay);
  child.kill('SIGKILL');
  await closed;
  return { flushed: Math.max(...said.match(/\d+/g).map(Number)), closing: said.includes('closing') };
}

test.each([
  ['write', 0],
  ['append', 1000],
])('%s, killed at 50 random moments', async (_, first) => {
  const next = random(first);
  const all = range(first + 4000).map(recordAt);
  let recoveries = 0;
  for (const round of range(50)) {
    const path = first > 0 ? await writeFile(all.slice(0, first), { groupSize: 3 }) : tempPath();
    const before = first > 0 ? readFileSync(path) : undefined;
    const { flushed, closing } = await kill(path, first, all.length, round % 5 === 0 ? 18 : 1 + next(17), next(12));

    const published = existsSync(path) && !before?.equals(readFileSync(path));
    if (published) {
      expect(closing).toBe(true);
      expectRecords(await readAll(path), all);
      continue;
    }
    expect(existsSync(path)).toBe(first > 0);
    if (flushed === 0) continue;
    const out = tempPath();
    await recover(partialsOf(path)[0], out);
    const saved = await readAll(out);
    expect(saved.length).toBeGreaterThanOrEqual(flushed);
    expectRecords(saved, all.slice(0, saved.length));
    recoveries++;
  }
  expect(recoveries).toBeGreaterThan(15);
});

describe.each([false, true])('an injected failure (append: %s)', async (append) => {
  const handle = await fs.open(process.execPath);
  const prototype = Object.getPrototypeOf(handle);
  await handle.close();
  afterEach(() => vi.restoreAllMocks());

  test.each([
    ['write', prototype, 'writev', 'ENOSPC', /the disk is full/, ['flushed']],
    ['sync', prototype, 'sync', 'EIO', /cannot sync it/, ['flushed', 'later']],
    ['rename', fs, 'rename', 'EACCES', /cannot give the finished file its name/, ['flushed', 'later']],
  ])(
    'of a %s leaves the earlier file whole, and names what was kept',
    async (_, owner, method, code, message, kept) => {
      const path = await writeFile(['old']);
      const writer = await createWriter(path, { append });
      await writer.write('flushed');
      await writer.flush();
      vi.spyOn(owner, method).mockRejectedValue(Object.assign(new Error(code), { code }));
      await writer.write('later');
      const error = await failure(writer.close());
      vi.restoreAllMocks();

      const [partial] = partialsOf(path);
      expect(error).toMatchObject({ code: 'IO', path, cause: { code }, message: expect.stringMatching(message) });
      expect(error.message).toContain(partial);
      expectRecords(await readAll(path), ['old']);
      const out = tempPath();
      await recover(partial, out);
      expectRecords(await readAll(out), [...(append ? ['old'] : []), ...kept]);
    },
  );

  test('of a background sync is not forgotten', async () => {
    const path = await writeFile(['old']);
    const writer = await createWriter(path, { append, codec: 'uncompressed' });
    vi.spyOn(prototype, 'datasync').mockRejectedValueOnce(new Error('EIO'));
    await writer.writeAll(range(20).map(() => Buffer.alloc(1e6)));
    expect((await failure(writer.close())).message).toMatch(/cannot sync/);
    expectRecords(await readAll(path), ['old']);
  });
});
