// What Node does differently from a browser, for the code that serves both. See `browser/host.ts`.
import { Buffer, isUtf8 as isValidUtf8 } from 'node:buffer';
import { setImmediate } from 'node:timers';

/** The browser's type declarations add `isBrowser` to this interface; see scripts/build-browser.mjs. */
// biome-ignore lint/suspicious/noEmptyInterface: it exists to be augmented
export interface Platform {}

/** A `Uint8Array` on an `ArrayBuffer`, in a form that every version of TypeScript accepts. */
type PlainBytes = ReturnType<Uint8Array['slice']>;

/**
 * Bytes that this library returns, such as a record: a `Buffer` in Node, and a `Uint8Array` in a browser. A program
 * sees `Buffer` if it has Node's types and does not set the `browser` condition.
 */
export type Bytes = Platform extends { isBrowser: true }
  ? PlainBytes
  : typeof globalThis extends { Buffer: { alloc(size: number): infer NodeBuffer extends Uint8Array } }
    ? NodeBuffer
    : PlainBytes;

type ViewConstructor = new (buffer: ArrayBufferLike, offset: number, length: number) => Bytes;

export const IN_BROWSER: boolean = false;

/** Allocates an unpooled, uninitialized buffer. The caller must fill every byte that it hands on. */
export function allocate(size: number): Bytes {
  return Buffer.allocUnsafeSlow(size);
}

/** Constructs a `Buffer` view, in half the time of `Buffer.from`. */
export const BufferView = (Buffer as unknown as Record<symbol, ViewConstructor>)[Symbol.species];

function asBuffer({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return new BufferView(buffer, byteOffset, length);
}

/** This, `utf8Size` and `writeUtf8` turn a lone surrogate into U+FFFD. */
export function toUtf8(text: string): Uint8Array {
  return Buffer.from(text);
}

export function utf8Size(text: string): number {
  return Buffer.byteLength(text);
}

/** `out` must come from `allocate` or `BufferView`, and be large enough. Returns the number of bytes written. */
export function writeUtf8(text: string, out: Uint8Array, at: number): number {
  // Node writes nothing if the length argument is 2^31 or more.
  return (out as Buffer).write(text, at, Math.min(out.length - at, 2 ** 31 - 1));
}

export function isUtf8(bytes: Uint8Array): boolean {
  return isValidUtf8(bytes);
}

/** One character for each byte. */
export function toLatin1(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('latin1');
}

export function toBase64(bytes: Uint8Array): string {
  return asBuffer(bytes).toString('base64');
}

/** Returns `undefined` unless `toBase64` would give the same text again. */
export function fromBase64(text: string): Uint8Array | undefined {
  const bytes = Buffer.from(text, 'base64');
  return bytes.toString('base64') === text ? bytes : undefined;
}

/** Runs `callback` after pending I/O, timers and messages have had their turn. */
export function afterTurn(callback: () => void): void {
  setImmediate(callback);
}

export function emitWarning(message: string): void {
  process.emitWarning(message, 'ArrayRecordWarning');
}

/** Resolves a name without a scheme to a URL. In Node such a name is a path, so this returns `undefined`. */
export function resolveUrl(_name: string): string | undefined {
  return undefined;
}

/** Imports an optional peer dependency. Its name is a variable here, so that bundlers leave it alone. */
export function importOptional<T>(name: string): Promise<T> {
  return import(/* @vite-ignore */ /* webpackIgnore: true */ name);
}

/** What else may explain a failed connection, as a sentence after a space. */
export function connectionHint(): string {
  const name = Object.keys(process.env).find((key) => /^(https?|all)_proxy$/i.test(key) && process.env[key]);
  return name ? ` ${name} is set. Check that proxy, or name the host in NO_PROXY.` : '';
}
