import { checkSignal, checkType } from './options.js';

export interface Progress {
  /** Records handled so far. */
  records: number;
  /** Bytes of input read so far, as stored. */
  bytes: number;
  /** The size of all input, where it is known. */
  totalBytes: number | undefined;
}

/** What every long call takes. */
export interface RunOptions {
  /** Aborting it ends the call with the signal's reason, and leaves no output. */
  signal?: AbortSignal;
  /** Called often; keep it cheap. */
  onProgress?: (progress: Progress) => void;
}

/** Gives the function to call after each step of the work. It reports the progress, and throws once the signal is aborted. */
export function checkRunOptions({ signal, onProgress }: RunOptions): (progress: Progress) => void {
  checkType('onProgress', onProgress, 'function');
  checkSignal(signal)?.throwIfAborted();
  return (progress) => {
    onProgress?.(progress);
    signal?.throwIfAborted();
  };
}
