// All that the page shows goes through these, and only ever as text.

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

/** An error names a served file by its URL. `nameOf` gives the name that the user knows. */
export function problemText(error: unknown, nameOf: (path: string) => string): string {
  if (!(error instanceof ArrayRecordError) || !error.path) return messageOf(error);
  return withPlace(error, { path: nameOf(error.path), offset: error.offset, record: error.record }).message;
}
