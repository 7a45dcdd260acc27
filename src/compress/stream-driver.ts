// Runs a compressor or decompressor that is a Node stream, one step at a time.

import type { Transform } from 'node:stream';
import { ignore } from '../base/async.js';

/** @internal */
interface StreamDriver {
  /** The output so far. It is collected here, because the stream drops its own buffer on an error. */
  output: Uint8Array[];
  /** Writes bytes to the stream. Without an argument, it ends the input. */
  step(bytes?: Uint8Array): Promise<void>;
}

/** @internal */
export function driveStream(stream: Transform): StreamDriver {
  const output: Uint8Array[] = [];
  let fail: (error: unknown) => void = ignore;
  let failure: Error | undefined;
  const ended = new Promise<void>((resolve) => stream.on('end', resolve));
  stream.on('data', (bytes: Uint8Array) => output.push(bytes));
  stream.on('error', (error) => {
    failure = error;
    fail(error);
  });
  const step = (bytes?: Uint8Array): Promise<void> =>
    new Promise((resolve, reject) => {
      fail = reject;
      if (failure) reject(failure);
      else if (bytes) stream.write(bytes, (error) => (error ? reject(error) : resolve()));
      else {
        stream.end();
        void ended.then(resolve);
      }
    });
  return { output, step };
}
