import {
  chmodSync,
  existsSync,
  lstatSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, test, vi } from 'vitest';
import { createWriter, openReader } from '../../src/index.js';
import { writerOn } from '../../src/writer/container-writer.js';
import { writerSettings } from '../../src/writer/options.js';
import {
  CODECS,
  expectRecords,
  failure,
  noise,
  range,
  readAll,
  run,
  sampleRecords,
  scriptArgs,
  sha256,
  tempPath,
  writeFile,
} from '../support/helpers.js';

const beside = (path) => readdirSync(dirname(path));

describe('order', () => {
  test('calls that overlap keep their order, and records are copied at once', async () => {
    const path = tempPath();
    const writer = await createWriter(path, { groupSize: 2 });
    async function* slowly() {
      for (const record of ['b', 'c']) yield await new Promise((resolve) => setTimeout(resolve, 5, record));
    }
    const reused = Buffer.from('a');
    const calls = [
      writer.write(reused),
      writer.writeAll(slowly()),
      writer.write(reused.fill('d')),
      writer.write(reused.fill('e')),
      writer.flush(),
      writer.writeAll(['f', 'é']),
      writer.close(),
    ];
    reused.fill('x');
    expect((await Promise.all(calls))[4]).toBe(4);
    expectRecords(await readAll(path), [...'abcdefé']);
  });

  test.each(CODECS)('%s gives the same bytes at any parallelism, and with flushes', async (codec) => {
    const records = sampleRecords(6000, 2000);
    const hashes = [];
    for (const maxParallelism of [0, 1, 4, 'auto'])
      hashes.push(sha256(readFileSync(await writeFile(records, { codec, groupSize: 3, maxParallelism }))));
    const path = tempPath();
    const writer = await createWriter(path, { codec, groupSize: 3 });
    await Promise.all(records.flatMap((record, i) => [writer.write(record), i % 1000 === 7 && writer.flush()]));
    await writer.close();
    expect(new Set([...hashes, sha256(readFileSync(path))]).size).toBe(1);
  });

  test('a slow disk holds the caller back', async () => {
    const gate = {};
    gate.promise = new Promise((resolve) => Object.assign(gate, { resolve }));
    const writer = await writerOn(
      async () => ({ name: 'slow', write: () => gate.promise, publish: async () => {} }),
      writerSettings('uncompressed'),
    );
    const record = noise(10_000);
    let written = 0;
    const writing = (async () => {
      for (; written < 4000; written++) await writer.write(record);
    })();
    await new Promise(setImmediate);
    expect(written).toBeLessThan(2000);
    gate.resolve();
    await writing;
    await writer.close();
  });

  test('a close that was asked for behind a failing writeAll publishes nothing', async () => {
    const path = tempPath();
    const writer = await createWriter(path);
    const results = await Promise.allSettled([writer.writeAll(['a', 5]), writer.close()]);
    expect(results.map((result) => result.reason?.name)).toEqual(['TypeError', 'TypeError']);
    expect(beside(path)).toEqual([]);
  });
});

describe('publishing', () => {
  test('the earlier file stays until close, and flush puts full groups in the partial file', async () => {
    const path = await writeFile(['old']);
    const writer = await createWriter(path, 'group_size:2,uncompressed');
    await writer.writeAll(['first', 'second', 'third']);
    expect(await writer.flush()).toBe(2);
    const partial = beside(path).find((name) => /^file\.array_record\.\w+\.partial$/.test(name));
    expect(readFileSync(join(dirname(path), partial), 'latin1')).toMatch(/firstsecond$/);
    expectRecords(await readAll(path), ['old']);
    await writer.close();
    expect(beside(path)).toEqual([basename(path)]);
    expectRecords(await readAll(path), ['first', 'second', 'third']);
  });

  test('a small file is two blocks, and keeps its metadata', async () => {
    const metadata = JSON.parse('{"b":"2","a":"línea\\n","__proto__":"x"}');
    const path = await writeFile(['a'], { metadata }, tempPath(`${'é'.repeat(120)} x.ar`));
    expect(statSync(path).size).toBe(131_072);
    const reader = await openReader(pathToFileURL(path));
    expect(Object.entries(reader.metadata).sort()).toEqual(Object.entries(metadata).sort());
    await reader.close();
  });

  test('a replaced file keeps its permissions and the links to it', async () => {
    const path = await writeFile(['old']);
    chmodSync(path, 0o640);
    symlinkSync(path, `${path}.link`);
    await writeFile(['new'], {}, `${path}.link`);
    expect([statSync(path).mode & 0o777, lstatSync(`${path}.link`).isSymbolicLink()]).toEqual([0o640, true]);
    expectRecords(await readAll(path), ['new']);
  });

  test('abort leaves nothing, and later calls fail', async () => {
    const path = tempPath();
    const writer = await createWriter(path);
    const writing = failure(writer.writeAll(sampleRecords(20_000, 2000)));
    await writer.abort();
    expect((await writing).code).toBe('CLOSED');
    expect(beside(path)).toEqual([]);
    for (const call of [writer.write('a'), writer.writeAll([]), writer.flush(), writer.close()])
      expect((await failure(call)).code).toBe('CLOSED');
  });

  test('after close, close and abort do nothing and writes fail', async () => {
    const path = tempPath();
    const writer = await createWriter(path);
    await Promise.all([writer.close(), writer.close(), writer.abort()]);
    expect((await failure(writer.write('a'))).code).toBe('CLOSED');
    expect(await readAll(path)).toEqual([]);
  });

  test('disposing of an open writer aborts it with a warning', async () => {
    const warning = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    const path = tempPath();
    await (await createWriter(path))[Symbol.asyncDispose]();
    expect(warning.mock.calls[0][0]).toMatch(/without close/);
    expect(beside(path)).toEqual([]);
    warning.mockRestore();
  });

  test('a writer left open lets the process end, and names its partial file', () => {
    const path = tempPath();
    const code = `const w = await ar.createWriter(process.argv[1]); for (let i = 0; i < 30000; i++) await w.write('x'.repeat(999));`;
    const { status, stderr } = run(process.execPath, [...scriptArgs(code), path], { timeout: 60_000 });
    expect([status, existsSync(path)]).toEqual([0, false]);
    expect(stderr).toContain(beside(path)[0]);
  });

  test.each([false, true])('with no room left (flushed: %s), the earlier file stays whole', async (flush) => {
    const path = await writeFile(['old']);
    const code = `const w = await ar.createWriter(process.argv[1], 'uncompressed');
      try { await w.write('a'); if (${flush}) await w.flush(); for (let i = 0; i < 99; i++) await w.write('x'.repeat(9999)); await w.close(); }
      catch (e) { console.log(e.code, e.message); }`;
    const { stdout } = run('sh', ['-c', 'ulimit -f 300; exec "$@"', 'sh', process.execPath, ...scriptArgs(code), path]);
    expect(stdout).toMatch(/^IO .*file\.array_record: byte \d+: cannot write it/);
    expect(/kept in .*\.partial/.test(stdout)).toBe(flush);
    expect(beside(path).length).toBe(flush ? 2 : 1);
    expectRecords(await readAll(path), ['old']);
  });
});

describe('misuse', () => {
  test.each([
    [{ groupsize: 2 }, TypeError, /"groupsize".*groupSize, codec, level/],
    [{ groupSize: 0 }, RangeError, /groupSize .* got 0/],
    [{ codec: 'lz4' }, TypeError, /zstd, brotli, snappy, uncompressed/],
    [{ level: 23 }, RangeError, /to 22/],
    [{ codec: 'brotli', level: 12 }, RangeError, /0 to 11/],
    [{ codec: 'snappy', level: 1 }, TypeError, /does not apply/],
    [{ metadata: { a: 1 } }, TypeError, /must be a string/],
    [{ metadata: new Map() }, TypeError, /plain object/],
    [{ metadata: { a: 'x'.repeat(2 ** 20) } }, Error, /limit is 1048576/],
    [{ maxParallelism: -1 }, RangeError, /maxParallelism/],
    ['grop_size:1', TypeError, /"grop_size".*group_size/],
    ['zstd,brotli', TypeError, /two codecs/],
    ['group_size:1,group_size:2', TypeError, /twice/],
    ['group_size:x', TypeError, /got "x"/],
    ['brotli,window_log:31', RangeError, /10 to 30/],
    [null, TypeError, /must be an object/],
  ])('options %#', async (options, kind, message) => {
    const path = tempPath();
    const error = await failure(createWriter(path, options));
    expect(error).toBeInstanceOf(kind);
    expect(error.message).toMatch(message);
    expect(beside(path)).toEqual([]);
  });

  test('a refused record leaves the writer usable', async () => {
    const path = tempPath();
    const writer = await createWriter(path, { groupSize: 2, maxChunkBytes: 10 });
    await writer.write('123456');
    for (const bad of [5, null, new Float32Array(1), {}])
      expect(await failure(writer.write(bad))).toBeInstanceOf(TypeError);
    for (const bad of ['text', Buffer.from('a'), 5])
      expect(await failure(writer.writeAll(bad))).toBeInstanceOf(TypeError);
    expect(await failure(writer.write('ééé'))).toMatchObject({ code: 'LIMIT', record: 1, path });
    await writer.writeAll(range(3).map(() => 'éé'));
    await writer.close();
    expectRecords(await readAll(path), ['123456', 'éé', 'éé', 'éé']);
  });

  test('a place that cannot be written is named', async () => {
    const path = tempPath();
    writeFileSync(path, '');
    expect((await failure(createWriter(dirname(path)))).message).toMatch(/is a directory/);
    expect((await failure(createWriter(join(dirname(path), 'no/x')))).message).toMatch(
      /no\/x: cannot create it in .*no: no such/,
    );
    expect((await failure(createWriter('ftp://127.0.0.1/key?secret'))).message).toMatch(
      /^ftp:..127.0.0.1.key: ftp:.. is not supported/,
    );
  });
});
