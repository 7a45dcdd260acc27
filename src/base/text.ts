import { emitWarning } from './host.js';

// Control characters, and the marks that reverse the direction of text.
// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the point
const UNPRINTABLE = /[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

/** Makes text safe for a terminal. The escapes are JSON's, so a JSON text keeps its meaning. */
export function printable(text: string, keep = ''): string {
  return text.replace(UNPRINTABLE, (char) =>
    keep.includes(char) ? char : `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function warn(message: string): void {
  emitWarning(printable(message));
}

export function formatCount(count: number, noun: string): string {
  return `${count.toLocaleString('en-US')} ${noun}${count === 1 ? '' : 's'}`;
}

export function formatShare(share: number): string {
  return `${share > 0.9995 && share < 1 ? '>99.9' : Number((100 * share).toPrecision(3))}%`;
}

export function formatBytes(bytes: number): string {
  const power = Math.min(5, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0 ? `${Math.round(bytes)} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGTP'[power - 1]}iB`;
}

/**
 * Quotes text as one word of a command that a message advises. On Windows, double quotes suit both shells, but leave
 * some characters active. Text with those is quoted for PowerShell.
 */
export function shellWord(text: string): string {
  return quoteWord(text, process.platform === 'win32');
}

export function quoteWord(text: string, isWindows: boolean): string {
  if (!isWindows) return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
  if (/^[\w+:./\\-]+$/.test(text)) return text;
  return /["\u201c-\u201e$`%!\r\n]|\\$/.test(text) ? `'${text.replace(/['\u2018-\u201b]/g, '$&$&')}'` : `"${text}"`;
}

/** UTF-8 cannot hold one, so it becomes U+FFFD. `isWellFormed` is far quicker than a search, where it exists. */
export function hasLoneSurrogate(text: string): boolean {
  return !((text as { isWellFormed?(): boolean }).isWellFormed?.() ?? !/\p{Surrogate}/u.test(text));
}
