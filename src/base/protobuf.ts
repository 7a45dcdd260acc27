// Varints, and helpers for the messages that protobufjs generates.

/** Reads varints from `bytes[at..end)`. */
export class VarintReader {
  constructor(
    readonly bytes: Uint8Array,
    public at: number,
    public end: number,
  ) {}

  /** `Infinity` if the varint is cut short or is 2^53 or more. */
  next(): number {
    let value = 0;
    for (let scale = 1; scale <= 2 ** 49 && this.at < this.end; scale *= 128) {
      const byte = this.bytes[this.at++];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value < 2 ** 53 ? value : Infinity;
    }
    return Infinity;
  }
}

export function varintSize(value: number): number {
  let size = 1;
  for (let limit = 128; value >= limit; limit *= 128) size++;
  return size;
}

/** Converts protobufjs's `Long` to a number. A value past 2^53 is rounded, but still fails any bounds check. */
export function toNumber(value: number | { low: number; high: number } | null | undefined): number {
  if (typeof value === 'number') return value;
  return value ? (value.high >>> 0) * 2 ** 32 + (value.low >>> 0) : 0;
}

export function tryDecode<T>(type: { decode(bytes: Uint8Array): T }, bytes: Uint8Array): T | undefined {
  try {
    return type.decode(bytes);
  } catch {
    return undefined;
  }
}
