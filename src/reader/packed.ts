import { addon } from '../base/addon.js';
import { isBytes } from '../base/bytes.js';
import { describe } from '../base/options.js';

/**
 * Records in one buffer, which is yours to keep and to change. Record `k` is
 * `bytes.subarray(offsets[k], offsets[k + 1])`, so there is one offset more than there are records.
 */
export interface PackedRecords {
  bytes: Uint8Array;
  offsets: Uint32Array;
}

/**
 * Frees a packed batch's memory now, so that the next batch can use it. That is optional, but it spares V8 the full
 * collections that large buffers cause. `bytes`, and every view of it, becomes empty.
 *
 * @example
 * for await (const batch of reader.packedBatches()) {
 *   train(batch);
 *   releasePacked(batch);
 * }
 */
export function releasePacked(batch: PackedRecords): void {
  const bytes = batch?.bytes;
  if (!isBytes(bytes) || bytes.byteLength !== bytes.buffer.byteLength) {
    throw new TypeError(`releasePacked takes what getPacked or packedBatches gave; got ${describe(batch)}.`);
  }
  if (bytes.length === 0) return;
  if (addon) addon.free(bytes.buffer);
  else structuredClone(bytes.buffer, { transfer: [bytes.buffer as ArrayBuffer] });
}
