// Argument checks. Each error names the parameter, what was expected, and what it got.

export function describe(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 60 ? `${value.slice(0, 60)}...` : value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  return `an object (${value.constructor?.name ?? 'Object'})`;
}

/** The built-in kind of a value from any realm, such as `Map` or `Date`. A plain object or a class instance is `Object`. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

export function checkKeys(what: string, options: unknown, valid: readonly string[]): void {
  if (tagOf(options) !== 'Object') {
    throw new TypeError(`${what} options must be an object; got ${describe(options)}.`);
  }
  for (const key of Object.keys(options as object)) if (!valid.includes(key)) throw unknownOption(what, key, valid);
}

export function pick<T extends object, Key extends keyof T>(options: T, keys: readonly Key[]): Pick<T, Key> {
  return Object.fromEntries(keys.map((key) => [key, options[key]])) as Pick<T, Key>;
}

function unknownOption(what: string, key: string, valid: readonly string[]): TypeError {
  return new TypeError(`Unknown ${what} option ${describe(key)}. Valid options: ${valid.join(', ')}.`);
}

export function checkInteger(name: string, value: unknown, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  const Kind = typeof value === 'number' ? RangeError : TypeError;
  throw new Kind(`${name} must be an integer ${range}; got ${describe(value)}.`);
}

export function checkChoice<T extends string>(name: string, value: unknown, choices: readonly T[]): T {
  if (choices.includes(value as T)) return value as T;
  throw new TypeError(`${name} must be one of ${choices.join(', ')}; got ${describe(value)}.`);
}

export function checkType(name: string, value: unknown, type: 'boolean' | 'function' | 'string'): void {
  if (value === undefined || typeof value === type) return;
  throw new TypeError(`${name} must be a ${type}; got ${describe(value)}.`);
}

export function checkSignal(value: unknown): AbortSignal | undefined {
  const signal = value as AbortSignal | undefined;
  if (signal === undefined || typeof signal?.throwIfAborted === 'function') return signal;
  throw new TypeError(`signal must be an AbortSignal; got ${describe(value)}.`);
}

export function checkParallelism(name: string, value: unknown): number | 'auto' {
  return value === 'auto' ? value : checkInteger(`${name}, unless "auto",`, value, 0, 2 ** 31 - 1);
}

/** A number of bytes, or text such as `64M`, `64MB` or `1.5GiB`. Every unit is a power of 1024. */
export function checkSize(name: string, value: unknown, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value !== 'string') return checkInteger(name, value, min, max);
  const match = /^\s*\+?((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)\s*(?:([kmgtpe])i?)?b?\s*$/i.exec(value);
  if (!match) throw new TypeError(`${name} must be a size such as 65536, "64K" or "16MB"; got ${describe(value)}.`);
  const power = match[2] ? 'kmgtpe'.indexOf(match[2].toLowerCase()) + 1 : 0;
  return checkInteger(name, Math.round(Number(match[1]) * 1024 ** power), min, max);
}

/** Splits Google's `key:value,key` syntax. A key without a value maps to the empty string. */
export function splitOptionString(what: string, text: string, valid: readonly string[]): Map<string, string> {
  const values = new Map<string, string>();
  for (const item of text.split(',')) {
    if (item.trim() === '') continue;
    const [name, ...rest] = item.split(':');
    const key = name.trim();
    if (!valid.includes(key)) throw unknownOption(what, key, valid);
    if (values.has(key)) throw new TypeError(`The ${what} option ${key} is given twice.`);
    values.set(key, rest.join(':').trim());
  }
  return values;
}

/** Parses a number. Other text is returned unchanged, so that a later check can quote it. */
export function numberIn(text: string): number | string {
  return /^[+-]?\d+(\.\d+)?$/.test(text) ? Number(text) : text;
}

export interface Progress {
  /** Records handled so far. */
  records: number;
  /** Bytes of input read so far, as stored. */
  bytes: number;
  /** The size of all input, where it is known. */
  totalBytes: number | undefined;
  /** The share of all work that is done, from 0 to 1. It is set where `bytes` cannot tell, as when shards are made last. */
  share?: number;
}

/** The options of every long-running call. */
export interface RunOptions {
  /** Aborting it ends the call with the signal's reason, and leaves no output. */
  signal?: AbortSignal;
  /** Called often; keep it cheap. */
  onProgress?: (progress: Progress) => void;
}

/** Returns a function to call after each step. It reports progress, and throws once the signal is aborted. */
export function checkRunOptions({ signal, onProgress }: RunOptions): (progress: Progress) => void {
  checkType('onProgress', onProgress, 'function');
  checkSignal(signal)?.throwIfAborted();
  return (progress) => {
    onProgress?.(progress);
    signal?.throwIfAborted();
  };
}
