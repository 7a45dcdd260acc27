// CRC32C on the CPU beside ISA-L and @node-rs/crc32, and `verify` beside a plain read of the same file.
import { execFileSync } from 'node:child_process';
import { realpathSync, statSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { crc32c as nodeRs } from '@node-rs/crc32';
import { crc32c, createWriter } from 'arrayrecord';
import { addon } from '#internal/base/addon.js';
import { crc32cTwin } from '#internal/checksum/crc32c.js';
import { highwayTwin } from '#internal/checksum/highway.js';
import { alternate, formatSpread, gigabytes, inTempFolder, rateOf, ratioOf, spreadOf } from './measure.js';
import { ROOT } from './trial.js';

const { quick } = parseArgs({ options: { quick: { type: 'boolean' } } }).values;
const [rounds, seconds, large] = quick ? [1, 0.01, 1 << 24] : [7, 0.1, 1 << 30];
const BLOCK = 65536;

function blocksOf(size: number): Buffer[] {
  const bytes = Buffer.alloc(size, crypto.getRandomValues(new Uint8Array(65_521)));
  return Array.from({ length: size / BLOCK }, (_, i) => bytes.subarray(i * BLOCK, (i + 1) * BLOCK));
}

function over(blocks: Buffer[], kernel: (block: Buffer) => unknown): () => Promise<number> {
  return () =>
    rateOf(blocks.length * BLOCK, seconds, () => {
      for (const block of blocks) kernel(block);
    });
}

async function compareCrcs(folder: string): Promise<void> {
  const library = join(folder, 'isal.node');
  const headers = join(realpathSync(process.execPath), '../../include/node');
  execFileSync('cc', ['-O2', '-shared', '-fPIC', `-I${headers}`, `${ROOT}bench/isal.c`, '-lisal', '-o', library]);
  const isal: (bytes: Buffer) => number = createRequire(import.meta.url)(library);
  const rows: Record<string, object> = {};
  for (const [name, size] of Object.entries({ 'in cache': 8 * BLOCK, 'from memory': large / 2 })) {
    const blocks = blocksOf(size);
    if (blocks.some((block) => crc32c(block) !== nodeRs(block) || crc32c(block) !== isal(block)))
      throw new Error('The CRCs differ.');
    const rates = await alternate(3 * rounds, {
      ours: over(blocks, (block) => crc32c(block)),
      isal: over(blocks, isal),
      isalLoop: () => rateOf(size, seconds, () => isal(Buffer.from(blocks[0].buffer))),
      nodeRs: over(blocks, (block) => nodeRs(block)),
    });
    rows[name] = {
      'ours, GB/s': gigabytes(rates.ours),
      'to ISA-L': formatSpread(ratioOf(rates.ours, rates.isal)),
      'to ISA-L looping in C': formatSpread(ratioOf(rates.ours, rates.isalLoop)),
      'to @node-rs/crc32': formatSpread(ratioOf(rates.ours, rates.nodeRs)),
    };
  }
  console.log('CRC32C of 64 KiB blocks');
  console.table(rows);
}

async function listKernels(): Promise<void> {
  const blocks = blocksOf(8 * BLOCK);
  const hash = new Uint8Array(8);
  const rows: Record<string, string> = {};
  for (const [name, kernel] of Object.entries({ ...addon?.crc32c, twin: crc32cTwin })) {
    rows[`CRC32C, ${name}`] = gigabytes([await over(blocks, (block) => kernel(block, 0))()]);
  }
  for (const [name, kernel] of Object.entries({ ...addon?.highway, twin: highwayTwin })) {
    rows[`HighwayHash, ${name}`] = gigabytes([await over(blocks, (block) => kernel(block, hash))()]);
  }
  console.log('Each kernel, in cache, GB/s');
  console.table(rows);
}

async function compareVerify(folder: string): Promise<void> {
  const path = join(folder, 'file.array_record');
  const writer = await createWriter(path, 'uncompressed');
  const [block] = blocksOf(BLOCK);
  for (let i = 0; i < large / 1024; i++) await writer.write(block.subarray(i % 999, (i % 999) + 981));
  await writer.close();

  let peak = 0;
  const side = (mode: string) => (): number => {
    const result = JSON.parse(
      execFileSync(process.execPath, [`${ROOT}out/bench/verify-trial.js`, path, mode], { encoding: 'utf8' }),
    );
    if (mode === 'verify') peak = Math.max(peak, result.peak);
    return statSync(path).size / result.seconds;
  };
  const rates = await alternate(rounds, { verify: side('verify'), one: side('1'), all: side('4') });
  const best = spreadOf(rates.one).median > spreadOf(rates.all).median ? rates.one : rates.all;
  console.log(`verify of a cached file of ${statSync(path).size} bytes, in a fresh process`);
  console.table({
    'verify, GB/s': gigabytes(rates.verify),
    'plain read on one thread, GB/s': gigabytes(rates.one),
    'plain read on four threads, GB/s': gigabytes(rates.all),
    'verify to the faster read': formatSpread(ratioOf(rates.verify, best)),
    'peak resident memory, MB': Math.round(peak / 1e6),
  });
}

await inTempFolder(async (folder) => {
  await compareCrcs(folder);
  await listKernels();
  await compareVerify(folder);
});
