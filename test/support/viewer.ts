// Runs `arrayrecord view`, and waits for what its page shows.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { crc32, deflateSync } from 'node:zlib';
import { afterAll, expect } from 'vitest';
import { CLI } from './helpers.js';

export const children = [];
afterAll(() => {
  for (const child of children) child.kill();
});

export async function view(...args) {
  const child = spawn(process.execPath, [CLI, 'view', ...args]);
  children.push(child);
  return `${await once(child.stdout, 'data')}`.trim();
}

export const poll = (read) => expect.poll(read, { timeout: 30_000 });
export const textsOf = (page, selector) => () => page.locator(selector).allTextContents();
export const says = (page, selector, pattern) => poll(() => page.innerText(selector)).toMatch(pattern);

/** A valid PNG of 3 by 2 pixels. */
export function png() {
  const word = (value) => Buffer.from(Uint32Array.of(value).buffer).reverse();
  const chunk = (type, data) => {
    const body = Buffer.concat([Buffer.from(type), data]);
    return Buffer.concat([word(data.length), body, word(crc32(body))]);
  };
  return Buffer.concat([
    Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'),
    chunk('IHDR', Buffer.concat([word(3), word(2), Buffer.of(8, 0, 0, 0, 0)])),
    chunk('IDAT', deflateSync(Buffer.alloc(8))),
    chunk('IEND', Buffer.alloc(0)),
  ]);
}
