// Replaces `base/host.ts`, which states the contracts.
import type * as Host from '../base/host.js';

const encoder = new TextEncoder();
const strict = new TextDecoder('utf-8', { fatal: true });
/** `String.fromCharCode` takes only so many arguments. */
const STEP = 8192;

export const IN_BROWSER = true;
export const BufferView = Uint8Array;
export const allocate = (size: number): Uint8Array => new Uint8Array(size);
export const toUtf8: typeof Host.toUtf8 = (text) => encoder.encode(text);
export const utf8Size: typeof Host.utf8Size = (text) => toUtf8(text).length;
export const writeUtf8: typeof Host.writeUtf8 = (text, out, at) => encoder.encodeInto(text, out.subarray(at)).written;
export const toBase64: typeof Host.toBase64 = (bytes) => btoa(toLatin1(bytes));
export const emitWarning: typeof Host.emitWarning = (message) => console.warn(`arrayrecord: ${message}`);
export const connectionHint = (): string => ' A server of another origin must allow this page by CORS.';
export const importOptional: typeof Host.importOptional = () => Promise.reject(new Error('it needs Node'));

export function isUtf8(bytes: Uint8Array): boolean {
  try {
    strict.decode(bytes);
    return true;
  } catch {
    return false;
  }
}

export function toLatin1(bytes: Uint8Array): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += STEP) text += String.fromCharCode(...bytes.subarray(at, at + STEP));
  return text;
}

export function fromBase64(text: string): Uint8Array | undefined {
  try {
    const latin1 = atob(text);
    return btoa(latin1) === text ? Uint8Array.from(latin1, (char) => char.charCodeAt(0)) : undefined;
  } catch {
    return undefined;
  }
}

const callbacks: (() => void)[] = [];
let channel: MessageChannel | undefined;

/** Uses a message, because a nested timer waits 4 ms, and any timer in a hidden tab waits a second. */
export function afterTurn(callback: () => void): void {
  channel ??= new MessageChannel();
  channel.port1.onmessage ??= () => callbacks.shift()?.();
  callbacks.push(callback);
  channel.port2.postMessage(0);
}

/** As `fetch` would take it, in a page or in a worker. */
export function resolveUrl(name: string): string | undefined {
  const base = globalThis.document?.baseURI ?? globalThis.location?.href;
  const url = name !== '' && URL.canParse(name, base) ? new URL(name, base) : undefined;
  return url && /^https?:$/.test(url.protocol) ? url.href : undefined;
}
