// Sets of shards beside one file, an append beside `cp`, `recover` beside a scan, and a writer's memory.
import { execFileSync } from 'node:child_process';
import { closeSync, openSync, readdirSync, rmSync, statSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { convert, createWriter, openReader, recover, type WriterOptions } from 'arrayrecord';
import { alternate, formatSpread, inTempFolder, ratioOf } from './measure.js';
import { ROOT } from './trial.js';

const { quick, only } = parseArgs({ options: { quick: { type: 'boolean' }, only: { type: 'string' } } }).values;
const [rounds, scale] = quick ? [1, 0.01] : [5, 1];

/** Text that zstd shrinks to about half. */
const TEXT = Buffer.from(Buffer.from(crypto.getRandomValues(new Uint8Array(65_536))).toString('hex'));

function* recordsOf(count: number, size: number): Generator<Uint8Array> {
  for (let i = 0; i < count; i++) {
    const at = (i * 7919) % (TEXT.length - size);
    yield TEXT.subarray(at, at + size);
  }
}

async function write(path: string, records: Iterable<Uint8Array>, options: WriterOptions): Promise<void> {
  const writer = await createWriter(path, options);
  await writer.writeAll(records);
  await writer.close();
}

async function seconds(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

function sizeOf(folder: string): number {
  const names = readdirSync(folder, { recursive: true }) as string[];
  return names.reduce((sum, name) => sum + (statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0), 0);
}

/** The most that a folder held during a write into it, over what it holds at the end. */
function peakDisk(work: (path: string) => Promise<unknown>): Promise<string> {
  return inTempFolder(async (folder) => {
    let peak = 0;
    const timer = setInterval(() => {
      try {
        peak = Math.max(peak, sizeOf(folder));
      } catch {
        // A folder was renamed while it was listed.
      }
    }, 5);
    await work(join(folder, 'out')).finally(() => clearInterval(timer));
    return Math.max(1, peak / sizeOf(folder)).toFixed(2);
  });
}

async function compareShards(folder: string): Promise<void> {
  const count = 200_000 * scale;
  const input = join(folder, 'input.array_record');
  await write(input, recordsOf(count, 1024), { codec: 'uncompressed' });
  const streamed = (options: WriterOptions) => (path: string) => write(path, recordsOf(count, 1024), options);
  const converted = (options: WriterOptions) => (path: string) => convert(input, path, options);
  const shardSize = 16e6 * scale;
  const pairs = {
    'shardSize, zstd': [streamed({}), streamed({ shardSize })],
    'shardSize, uncompressed': [{}, { shardSize: 2 * shardSize }].map((more) =>
      streamed({ codec: 'uncompressed', ...more }),
    ),
    'shards, count known': [converted({}), converted({ shards: 7 })],
    'shards, count unknown': [streamed({}), streamed({ shards: 7 })],
    'shards, count unknown, groups of 64': [streamed({ groupSize: 64 }), streamed({ groupSize: 64, shards: 7 })],
  };
  const rows: Record<string, object> = {};
  for (const [name, [file, set]] of Object.entries(pairs)) {
    const timed = (work: typeof file) => () => inTempFolder((out) => seconds(() => work(join(out, 'out'))));
    const times = await alternate(rounds, { file: timed(file), set: timed(set) });
    rows[name] = {
      'rate, to one file': formatSpread(ratioOf(times.file, times.set)),
      'peak disk': await peakDisk(set),
    };
  }
  console.log('Writing 7 shards');
  console.table(rows);
}

async function compareAppend(folder: string): Promise<void> {
  const [path, copy] = [join(folder, 'file.array_record'), join(folder, 'copy')];
  await write(path, recordsOf(1e6 * scale, 1024), { codec: 'uncompressed' });
  const times = await alternate(rounds, {
    append: () => seconds(() => write(path, recordsOf(1, 1024), { append: true })),
    cp: () =>
      seconds(() => execFileSync('sh', ['-c', 'cp "$0" "$1" && sync "$1"', path, copy])).finally(() => rmSync(copy)),
  });
  console.log(`The time of an append, over that of cp and sync: ${formatSpread(ratioOf(times.append, times.cp))}`);
}

async function compareRecover(folder: string): Promise<void> {
  const rows: Record<string, object> = {};
  const cases = [
    ['100 bytes, zstd', 3e5, 100, 'zstd'],
    ['100 bytes, uncompressed', 5e5, 100, 'uncompressed'],
    ['4 KB, zstd', 3e4, 4096, 'zstd'],
  ] as const;
  for (const [name, count, size, codec] of cases) {
    const [path, damaged, out] = ['file', 'damaged', 'out'].map((each) => join(folder, `${each}.array_record`));
    for (const each of [path, damaged]) await write(each, recordsOf(count * scale, size), { codec });
    const fd = openSync(damaged, 'r+');
    writeSync(fd, Buffer.alloc(4096), 0, 4096, 100_000);
    closeSync(fd);
    const scan = (isPacked: boolean) => async (): Promise<number> => {
      await using reader = await openReader(path);
      return await seconds(async () => {
        for await (const _ of isPacked ? reader.packedBatches() : reader);
      });
    };
    const times = await alternate(rounds, {
      scan: scan(false),
      packed: scan(true),
      recover: () => seconds(() => recover(damaged, out)).finally(() => rmSync(out)),
    });
    rows[name] = {
      'MB/s': Math.round(statSync(path).size / 1e6 / times.recover.toSorted((a, b) => a - b)[rounds >> 1]),
      'rate, to a scan': formatSpread(ratioOf(times.scan, times.recover)),
      'to a packed scan': formatSpread(ratioOf(times.packed, times.recover)),
    };
  }
  console.log('recover');
  console.table(rows);
}

/** Each count runs in a process of its own. VmHWM is its peak memory, which Linux alone reports. */
async function measureMemory(folder: string): Promise<void> {
  const script = `
    import { readFileSync } from 'node:fs';
    import { createWriter } from 'arrayrecord';
    const writer = await createWriter(process.argv[1]);
    const record = Buffer.alloc(8);
    await writer.writeAll((function* () { for (let i = 0; i < process.argv[2]; i++) yield record; })());
    await writer.close();
    console.log(/VmHWM:\\s*(\\d+)/.exec(readFileSync('/proc/self/status', 'utf8'))[1]);`;
  for (const count of [1e6 * scale, 2e7 * scale]) {
    const args = ['--input-type=module', '-e', script, join(folder, 'out'), `${count}`];
    const peak = (1024 * Number(execFileSync(process.execPath, args, { cwd: ROOT }))) / 1e6;
    console.log(`A writer of ${count.toLocaleString('en-US')} records peaks at ${Math.round(peak)} MB.`);
  }
}

const PARTS = { shards: compareShards, append: compareAppend, recover: compareRecover, memory: measureMemory };
for (const [name, part] of Object.entries(PARTS)) if (!only || only === name) await inTempFolder(part);
