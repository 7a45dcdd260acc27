// DOM helpers. Everything on the page goes through these, which only ever insert text.

import { toHex } from '../../base/bytes.js';
import { ArrayRecordError, messageOf, withPlace } from '../../base/errors.js';
import { printable } from '../../base/text.js';

export type Content = Node | string;

export function byId<E extends HTMLElement = HTMLElement>(id: string): E {
  return document.getElementById(id) as E;
}

/** Control characters, and the marks that reverse text, show as escapes. */
export function make<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = '',
  ...content: Content[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  if (className) element.className = className;
  element.append(...content.map((each) => (typeof each === 'string' ? printable(each, '\n\r\t') : each)));
  return element;
}

export function link(href: string, text: string): HTMLAnchorElement {
  return Object.assign(make('a', '', text), { href });
}

/** The children of a `dl`. */
export function terms(pairs: readonly (readonly [string, Content])[]): Node[] {
  return pairs.flatMap(([term, value]) => [make('dt', '', term), make('dd', '', value)]);
}

export function grouped(count: number): string {
  return count.toLocaleString('en-US');
}

/** Formats an error. `nameOf` replaces the URL of a served file with the name that the user knows. */
export function problemText(error: unknown, nameOf: (path: string) => string): string {
  if (!(error instanceof ArrayRecordError) || !error.path) return messageOf(error);
  return withPlace(error, { path: nameOf(error.path), offset: error.offset, record: error.record }).message;
}

const FOLDED_LINES = 8;
/** A browser cannot lay out much more text than this. The Save link has the whole record. */
export const MAX_CHARACTERS = 1 << 20;
const ROW = 16;

/** Shows `short`, with a button that swaps it for what `whole` gives. */
function foldable(className: string, short: string, whole: () => string): HTMLElement {
  const button = Object.assign(make('button', 'fold', 'Show more'), { type: 'button', ariaExpanded: 'false' });
  const box = make('div', '', make('pre', className, short), button);
  button.onclick = () => {
    const opens = button.ariaExpanded === 'false';
    box.firstChild?.replaceWith(make('pre', className, opens ? whole() : short));
    Object.assign(button, { ariaExpanded: `${opens}`, textContent: opens ? 'Show less' : 'Show more' });
  };
  return box;
}

export function shorten(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, length).replace(/[\ud800-\udbff]$/, '')}…`;
}

export function foldedText(text: string, max = 600): HTMLElement {
  const short = shorten(text, text.slice(0, max).split('\n', FOLDED_LINES).join('\n').length);
  return short === text ? make('pre', '', text) : foldable('', short, () => shorten(text, MAX_CHARACTERS));
}

function dump(bytes: Uint8Array, rows: number): string {
  const lines = Array.from({ length: Math.min(rows, Math.ceil(bytes.length / ROW)) }, (_, i) => {
    const row = bytes.subarray(i * ROW, (i + 1) * ROW);
    const letters = String.fromCharCode(...row).replace(/[^ -~]/g, '·');
    return `${(i * ROW).toString(16).padStart(6, '0')}  ${toHex(row)
      .replace(/../g, '$& ')
      .padEnd(3 * ROW)} ${letters}`;
  });
  return [...lines, ...(rows * ROW < bytes.length ? ['…'] : [])].join('\n');
}

export function foldedHex(bytes: Uint8Array): HTMLElement {
  const short = dump(bytes, FOLDED_LINES / 2);
  return short.endsWith('…') ? foldable('hex', short, () => dump(bytes, 4096)) : make('pre', 'hex', short);
}

export function onSubmit(id: string, act: () => void): void {
  byId(id).onsubmit = (event) => {
    event.preventDefault();
    act();
  };
}

export function openDialog(content: HTMLElement, onClose?: () => void): void {
  const dialog = byId<HTMLDialogElement>('detail');
  byId('whole').replaceChildren(content);
  dialog.onclose = () => {
    if (dialog.open) return;
    byId('whole').replaceChildren();
    onClose?.();
  };
  dialog.showModal();
}
