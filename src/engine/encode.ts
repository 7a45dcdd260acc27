// Compresses, hashes and frames records as the next chunks of a file, on the addon or on its twin.

import { part } from '../base/bytes.js';
import { outOfMemory } from '../base/errors.js';
import type { Compression } from '../compress/codec.js';
import { CODECS } from '../compress/codecs.js';
import { ChunkEncoder, type Framed, frame } from '../container/encode.js';
import { countOf, type Records, sizeOf } from '../container/records.js';
import type { Coroutine, JobGroup } from './scheduler.js';

interface EncodeJob {
  /** At least one. Nothing may change them until the job has finished. */
  records: Records;
  /** The records in each chunk but the last. */
  groupSize: number;
  compression: Compression;
  /**
   * A single number: the file offset of the next chunk. The jobs of a queue read and advance it in the order in which
   * they were started. Nothing else may use it while one of them is running.
   */
  position: Float64Array;
  /** Allocates the output buffer. */
  allocate(size: number): Uint8Array;
}

function* encodeOnTwin({ records, groupSize, compression, position, allocate }: EncodeJob): Coroutine<Framed> {
  const count = countOf(records);
  const encoder = new ChunkEncoder(compression, sizeOf(records) + 4096);
  for (let first = 0; first < count; first += groupSize) {
    encoder.add(records, first, Math.min(count, first + groupSize));
    yield;
  }
  const framed = frame(position[0], encoder.finish(), allocate);
  position[0] += framed.bytes.length;
  return framed;
}

export function encode(job: EncodeJob, group: JobGroup): Promise<Framed> {
  const { records, groupSize, compression, position } = job;
  const codec = CODECS[compression.codec];
  if (!codec.isNative) return group.runCoroutine(encodeOnTwin(job));
  let output: [Uint8Array, Float64Array];
  const listener = {
    job,
    allocate(capacity: number, chunks: number): [Uint8Array, Float64Array] {
      output = [job.allocate(capacity), new Float64Array(chunks)];
      return output;
    },
    finish(size: number): Framed {
      if (size === 0) throw outOfMemory(sizeOf(records));
      return { bytes: part(output[0], 0, size), begins: output[1] };
    },
  };
  const { level, windowLog = 0 } = compression;
  return group.runNative(listener, (native, ...header) =>
    native.encode(...header, records.bytes, records.offsets, groupSize, codec.id, level, windowLog, position),
  );
}
