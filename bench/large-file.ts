// Writes and reads a file past 4 GiB, checks every byte, and reports the peak of heap and buffers.
import { mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createWriter, openReader } from 'arrayrecord';

const COUNT = 450_000;
const pattern = Buffer.from(crypto.getRandomValues(new Uint8Array(65_536)));
const expected = (i: number): Buffer => pattern.subarray(i % 50_021, (i % 50_021) + 9000 + (i % 2003));

let peak = 0;
function notePeak(): void {
  const { heapUsed, external } = process.memoryUsage();
  peak = Math.max(peak, heapUsed + external);
}

function check(i: number, record: Uint8Array): void {
  if (!expected(i).equals(record)) throw new Error(`Record ${i} is wrong.`);
  if (i % 200 === 0) notePeak();
}

const folder = mkdtempSync(join(tmpdir(), 'arrayrecord-bench-'));
const path = join(folder, 'large.array_record');
try {
  const writer = await createWriter(path);
  for (let i = 0; i < COUNT; i++) {
    await writer.write(expected(i));
    if (i % 200 === 0) notePeak();
  }
  await writer.close();

  const reader = await openReader(path);
  let seen = 0;
  for await (const record of reader) check(seen++, record);
  if (seen !== COUNT) throw new Error(`The scan gave ${seen} records.`);
  for (let i = COUNT - 1; i >= 0; i--) check(i, reader.getSync(i));
  await reader.close();
  const gib = (statSync(path).size / 2 ** 30).toFixed(2);
  console.log(`${COUNT} records, ${gib} GiB: all read in order and by position. Peak: ${Math.round(peak / 1e6)} MB.`);
} finally {
  rmSync(folder, { recursive: true, force: true });
}
