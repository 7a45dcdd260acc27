import { STANDARD_STREAM } from '../interop/input.js';
import { createFileSink, type Replace } from '../storage/file-sink.js';
import { type Sink, streamSink } from '../storage/sink.js';

/** A tool's output: a file, or standard output. `tally.bytes` counts what is written. */
export async function openOutput(
  path: string,
  replace: Replace,
  tally: { bytes: number },
  isText = false,
): Promise<Sink> {
  if (path === STANDARD_STREAM && process.stdout.isTTY && !isText) {
    throw new TypeError('Standard output is a terminal. Redirect it, or look at records with `arrayrecord cat`.');
  }
  const sink =
    path === STANDARD_STREAM ? streamSink(process.stdout, '(standard output)') : await createFileSink(path, replace);
  return {
    name: sink.name,
    write(buffers: readonly Uint8Array[]): Promise<void> {
      for (const bytes of buffers) tally.bytes += bytes.length;
      return sink.write(buffers);
    },
    sync: () => sink.sync(),
    publish: () => sink.publish(),
    discard: () => sink.discard(),
    abandon: () => sink.abandon(),
  };
}
