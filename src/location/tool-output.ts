import { STANDARD_STREAM } from '../formats/common/input.js';
import type { Target } from '../storage/remote/address.js';
import { around, type Sink, streamSink } from '../storage/sink.js';
import { createSink } from './output.js';

/** `tally.bytes` counts what is written. */
export function counted(sink: Sink, tally: { bytes: number }): Sink {
  return around(sink, {
    write(buffers: readonly Uint8Array[]): Promise<void> {
      for (const bytes of buffers) tally.bytes += bytes.length;
      return sink.write(buffers);
    },
  });
}

/** A tool's output: a file, an object, or standard output. */
export async function openOutput(target: Target, replace: boolean, tally = { bytes: 0 }): Promise<Sink> {
  if (target !== STANDARD_STREAM) return counted(await createSink(target, replace), tally);
  if (!process.stdout.isTTY) return counted(streamSink(process.stdout, '(standard output)'), tally);
  throw new TypeError('Standard output is a terminal. Redirect it, or look at records with `arrayrecord cat`.');
}
