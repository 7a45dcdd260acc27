/** Bytes, or text to store as UTF-8. */
export type RecordInput = Uint8Array | string;

/**
 * Writes one ArrayRecord file. Calls take effect in the order in which they are made, awaited or
 * not. Until `close`, the bytes are in `NAME.<random>.partial`, and any earlier file is untouched.
 */
export interface Writer extends AsyncDisposable {
  /** Adds a record. It is copied at once, and the promise resolves late only under backpressure. */
  write(record: RecordInput): Promise<void>;

  /** Adds every record. Later calls wait for it, so `records` must not itself await this writer. */
  writeAll(records: Iterable<RecordInput> | AsyncIterable<RecordInput>): Promise<void>;

  /** Puts all full groups on disk, in the partial file, and gives the number of records in them. An upload keeps none, and gives 0. */
  flush(): Promise<number>;

  /** Finishes the file, syncs it, and gives it its name. */
  close(): Promise<void>;

  /** Discards the partial file. After `close`, it does nothing. */
  abort(): Promise<void>;
}
