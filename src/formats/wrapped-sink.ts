import { type Wrapper, wrapping } from '../compress/wrappers.js';
import { around, type Sink } from '../storage/sink.js';

/** A sink that compresses all that is written as one file. */
export function wrappedSink(sink: Sink, wrapper: Wrapper): Sink {
  const { add, finish } = wrapping(wrapper);
  return around(sink, {
    async write(buffers: readonly Uint8Array[]): Promise<void> {
      for (const bytes of buffers) await sink.write(await add(bytes));
    },
    async publish(): Promise<void> {
      await sink.write(await finish());
      await sink.publish();
    },
  });
}
