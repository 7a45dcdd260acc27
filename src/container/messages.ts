import { arrayrecord } from './generated/layout.js';

export const { Description, FooterEntry, FooterHead, Postscript, Summary } = arrayrecord;

/** protobufjs gives a 64-bit field as an object. Past 2^53 the number is inexact, but stays too large for any check. */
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
