import { allocate, BufferView, type Bytes, utf8Size, writeUtf8 } from './host.js';

export { allocate, BufferView };

/** Like `bytes.subarray`, and quicker when `bytes` is a `Buffer`. */
export function part(bytes: Uint8Array, start: number, end: number): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start);
}

/** Like `part`, but the result is a `Buffer` in Node, for handing to users. */
export function view(bytes: Uint8Array, start: number, end: number): Bytes {
  return new BufferView(bytes.buffer, bytes.byteOffset + start, end - start);
}

export function copyOf(bytes: Uint8Array, start = 0, end = bytes.length): Bytes {
  const copy = allocate(end - start);
  copy.set(part(bytes, start, end));
  return copy;
}

export function concat(parts: readonly Uint8Array[]): Bytes {
  const whole = allocate(parts.reduce((sum, bytes) => sum + bytes.length, 0));
  let at = 0;
  for (const bytes of parts) {
    whole.set(bytes, at);
    at += bytes.length;
  }
  return whole;
}

/** Also true for an array from another realm, such as a test runner's sandbox. */
export function isBytes(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

export function startsWith(bytes: Uint8Array, prefix: ArrayLike<number>, at = 0): boolean {
  for (let i = 0; i < prefix.length; i++) if (bytes[at + i] !== prefix[i]) return false;
  return true;
}

export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

/** Reads a little-endian integer. A value past 2^53 is rounded, but still fails any bounds check. */
export function readUint(bytes: Uint8Array, at: number, size: number): number {
  let value = 0;
  for (let i = at + size - 1; i >= at; i--) value = value * 256 + bytes[i];
  return value;
}

export function readUint32(bytes: Uint8Array, at: number): number {
  return (bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24)) >>> 0;
}

export function writeUint(bytes: Uint8Array, at: number, size: number, value: number): void {
  const high = Math.floor(value / 2 ** 32);
  for (let i = 0; i < size; i++) bytes[at + i] = i < 4 ? value >>> (8 * i) : high >>> (8 * (i - 4));
}

/** A byte array that grows. */
export class ByteBuilder {
  bytes: Uint8Array;
  length = 0;

  /** `start` is the initial capacity, or a buffer to take over. */
  constructor(start: number | ArrayBufferLike = 256) {
    this.bytes = typeof start === 'number' ? allocate(start) : new BufferView(start, 0, start.byteLength);
  }

  reserve(size: number): void {
    const needed = this.length + size;
    if (needed <= this.bytes.length) return;
    const larger = allocate(Math.max(needed, Math.min(2 * this.bytes.length, 2 ** 32 - 1)));
    larger.set(this.filled());
    this.bytes = larger;
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  /** Appends a little-endian integer. */
  uint(size: number, value: number): void {
    this.reserve(size);
    writeUint(this.bytes, this.length, size, value);
    this.length += size;
  }

  varint(value: number): void {
    this.reserve(8);
    let rest = value;
    for (; rest >= 128; rest = Math.floor(rest / 128)) this.bytes[this.length++] = (rest & 0x7f) | 0x80;
    this.bytes[this.length++] = rest;
  }

  append(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  /** Like `append` of another builder's bytes. For a few bytes, a loop is much quicker than making a view. */
  appendBuilt({ bytes, length }: Pick<ByteBuilder, 'bytes' | 'length'>): void {
    this.reserve(length);
    if (length > 32) this.bytes.set(part(bytes, 0, length), this.length);
    else for (let i = 0; i < length; i++) this.bytes[this.length + i] = bytes[i];
    this.length += length;
  }

  /** Appends UTF-8. A lone surrogate becomes U+FFFD. */
  text(text: string): void {
    if (this.length + 3 * text.length > this.bytes.length) this.reserve(utf8Size(text));
    this.length += writeUtf8(text, this.bytes, this.length);
  }

  filled(): Uint8Array {
    return part(this.bytes, 0, this.length);
  }
}
