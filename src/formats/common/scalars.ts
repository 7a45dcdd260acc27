// Decimals, dates, times and UUIDs, from the integers and bytes that store them.
// Times are ISO 8601, with every digit of the fraction.
import { toHex } from '../../base/bytes.js';
import { Decimal } from '../../rows/values.js';

const DAY_MS = 86_400_000;
/** The calendar repeats after 400 years, which have this many days. */
const CYCLE_DAYS = 146_097;
/** DuckDB and PostgreSQL store an infinite date or timestamp as the largest integer of its size. */
const INFINITE_DAYS = 2 ** 31 - 1;
const INFINITE_TICKS = 2n ** 63n - 1n;
const MAX_SCALE = 10_000;
const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/** It throws for bytes that are not UTF-8, and keeps a byte-order mark. */
export function exactText(bytes: Uint8Array): string {
  return utf8.decode(bytes);
}

export function uuidText(bytes: Uint8Array): string {
  return toHex(bytes).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function signedBigEndian(bytes: Uint8Array): bigint {
  return BigInt.asIntN(
    8 * bytes.length,
    bytes.reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n),
  );
}

export function decimalOf(unscaled: bigint, scale: number): Decimal {
  if (Math.abs(scale) > MAX_SCALE) throw new RangeError(`a decimal has the scale ${scale}`);
  if (scale < 0) return new Decimal(`${unscaled * 10n ** BigInt(-scale)}`);
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, '0');
  return new Decimal(
    `${unscaled < 0n ? '-' : ''}${scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits}`,
  );
}

function infinity(sign: number | bigint): string {
  return sign > 0 ? 'infinity' : '-infinity';
}

/** `Date` ends at the year 275,760, so it is given a day of the same place in an earlier cycle. */
function calendarDate(days: number): string {
  const cycles = Math.floor(days / CYCLE_DAYS);
  const date = new Date((days - cycles * CYCLE_DAYS) * DAY_MS);
  const year = date.getUTCFullYear() + 400 * cycles;
  const digits =
    year >= 0 && year <= 9999
      ? `${year}`.padStart(4, '0')
      : (year < 0 ? '-' : '+') + `${Math.abs(year)}`.padStart(6, '0');
  return digits + date.toISOString().slice(4, 10);
}

export function dateText(days: number): string {
  return Math.abs(days) >= INFINITE_DAYS ? infinity(days) : calendarDate(days);
}

/** `ticks` counts from midnight, in fractions of a second with that many `digits`. A whole day is 24:00:00. */
export function timeText(ticks: bigint, digits: number): string {
  const unit = 10n ** BigInt(digits);
  if (ticks < 0n || ticks > 86_400n * unit) throw new RangeError('a time lies outside its day');
  const seconds = Number(ticks / unit);
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  const fraction = digits > 0 ? `.${`${ticks % unit}`.padStart(digits, '0')}` : '';
  return parts.map((part) => `${part}`.padStart(2, '0')).join(':') + fraction;
}

/** In nanoseconds the largest integer is an ordinary time in 2262, which pandas uses as one. */
export function timestampText(ticks: bigint, digits: number, isUtc: boolean): string {
  if (digits < 9 && (ticks >= INFINITE_TICKS || ticks <= -INFINITE_TICKS)) return infinity(ticks);
  const day = 86_400n * 10n ** BigInt(digits);
  const time = ((ticks % day) + day) % day;
  return `${calendarDate(Number((ticks - time) / day))}T${timeText(time, digits)}${isUtc ? 'Z' : ''}`;
}
