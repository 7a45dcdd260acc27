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
