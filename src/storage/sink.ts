import type { Writable } from 'node:stream';
import { ignore } from '../base/async.js';
import { ArrayRecordError, failedTo } from '../base/errors.js';
import { printable } from '../base/text.js';

/** Where a writer's bytes go. Calls must not overlap, except `discard`. */
export interface Sink {
  /** For messages. */
  readonly name: string;
  /** Set if nothing that is written survives before `publish`. */
  readonly isVolatile?: boolean;
  /** A folder on the same disk, for temporary files. */
  readonly folder?: string;
  /** Once it resolves, the caller may overwrite the buffers. */
  write(buffers: readonly Uint8Array[]): Promise<void>;
  /**
   * Present for a local file. Before the first write, it copies a file in the kernel, and keeps its first `size` bytes.
   * The caller can work that size out during the copy.
   */
  copyFrom?(path: string, size: Promise<number>): Promise<void>;
  /** Makes all that was written survive a crash. */
  sync(): Promise<void>;
  /** Makes the complete result appear under its name. */
  publish(): Promise<void>;
  /** Makes a call that waits for a network fail at once. */
  interrupt?(): void;
  /** Ends without publishing, and removes what was written. It never fails. */
  discard(): Promise<void>;
  /** Ends after a failure. If the partial file holds synced data, it is kept and its path is returned. */
  abandon(): Promise<string | undefined>;
}

export function alreadyExists(path: string): ArrayRecordError {
  return new ArrayRecordError('IO', 'the file already exists. Pass --force (`force: true`) to replace it.', { path });
}

export function replacedDuringAppend(path: string): ArrayRecordError {
  const reason =
    'another writer replaced the file while this one was appending to it, so these records were not added.';
  return new ArrayRecordError('CHANGED', reason, { path });
}

/** Wraps a sink, and overrides its `write` and optionally more. */
export function decorateSink(sink: Sink, own: Pick<Sink, 'write'> & Partial<Pick<Sink, 'publish' | 'copyFrom'>>): Sink {
  return {
    name: sink.name,
    isVolatile: sink.isVolatile,
    folder: sink.folder,
    sync: () => sink.sync(),
    publish: () => sink.publish(),
    interrupt: () => sink.interrupt?.(),
    discard: () => sink.discard(),
    abandon: () => sink.abandon(),
    ...own,
  };
}

/** A sink on a stream that the caller owns, such as standard output. @internal */
export function streamSink(stream: Writable, name: string): Sink {
  const nothing = async (): Promise<undefined> => undefined;
  // A failure reaches the caller through the callback of its write.
  if (!stream.listeners('error').includes(ignore)) stream.on('error', ignore);
  return {
    name,
    async write(buffers: readonly Uint8Array[]): Promise<void> {
      for (const bytes of buffers) {
        await new Promise<void>((resolve, reject) => {
          stream.write(bytes, (error) => (error ? reject(error) : resolve()));
        }).catch(failedTo('write it', name));
      }
    },
    sync: nothing,
    publish: nothing,
    discard: nothing,
    abandon: nothing,
  };
}

/** Where a folder of files goes. Calls to `add` may overlap. */
export interface FolderSink {
  /** `name` must have no `pathProblem`. */
  add(name: string, bytes: Uint8Array): Promise<void>;
  publish(): Promise<void>;
  discard(): Promise<void>;
}

// Outputs that are still open get a warning when the process exits. Holding them here also keeps the garbage collector
// from closing their files.

const unfinished = new Map<{ name: string }, string | undefined>();

function report(): void {
  for (const [{ name }, remains] of unfinished) {
    if (remains === undefined) continue;
    process.stderr.write(
      `ArrayRecordWarning: ${printable(`${name} was never closed, so it was not published. ${remains}`)}\n`,
    );
  }
}

/** `remains` tells the user what would be left behind. Without it, there is no warning. */
export function markUnfinished(sink: { name: string }, remains: string | undefined): void {
  if (unfinished.size === 0) process.on('exit', report);
  unfinished.set(sink, remains);
}

/** Returns false if it was finished before. */
export function markFinished(sink: { name: string }): boolean {
  const wasOpen = unfinished.delete(sink);
  if (unfinished.size === 0) process.off('exit', report);
  return wasOpen;
}

/** `written.bytes` counts what is written. */
export function counted(sink: Sink, written: { bytes: number }): Sink {
  return decorateSink(sink, {
    write(buffers: readonly Uint8Array[]): Promise<void> {
      for (const bytes of buffers) written.bytes += bytes.length;
      return sink.write(buffers);
    },
    copyFrom:
      sink.copyFrom &&
      (async (path, size) => {
        await sink.copyFrom?.(path, size);
        written.bytes += await size;
      }),
  });
}
