import type { Sink } from '../storage/sink.js';
import type { WriterSettings } from '../writer/options.js';
import type { Input } from './input.js';

export interface ReadContext {
  /** The largest record to accept. */
  maxRecordBytes: number;
  signal: AbortSignal | undefined;
}

/** Takes records in batches. Calls must not overlap. */
export interface RecordOutput {
  write(records: readonly Uint8Array[]): Promise<void>;
  /** Publishes the result. */
  close(): Promise<void>;
  abort(): Promise<void>;
}

/** A way to keep records in a file. */
export interface Format {
  /** Tested against a file's name, less any `.gz` or `.zst`. */
  readonly extensions: RegExp;
  /** Whether a file that begins so is certainly of this format. */
  recognises?(head: Uint8Array): boolean;
  read(input: Input, context: ReadContext): AsyncIterable<Uint8Array[]>;
  write(openSink: () => Promise<Sink>, settings: WriterSettings): Promise<RecordOutput>;
}
