import { readFileSync } from 'node:fs';
import { vi } from 'vitest';
import { convert, decodeExample, inspect } from '../../src/index.js';
import { readAll, saved, tempPath } from './helpers.js';

export const jsonl = (lines, name = 'rows.jsonl') => saved(name, lines.map((line) => `${line}\n`).join(''));

export async function withWarnings(work) {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  try {
    return { result: await work(), warnings: spy.mock.calls.map(([message]) => message) };
  } finally {
    spy.mockRestore();
  }
}

/** Packs lines of JSON, or a file, as Examples. */
export async function pack(input, options = {}, path = tempPath()) {
  const source = Array.isArray(input) ? jsonl(input) : input;
  const { warnings } = await withWarnings(() => convert(source, path, { encode: 'example', ...options }));
  const records = await readAll(path);
  return { path, warnings, records, examples: records.map(decodeExample), features: (await inspect(path)).features };
}

export async function unpack(inputs, name = 'out.jsonl') {
  const out = tempPath(name);
  await convert(inputs, out);
  return readFileSync(out, 'utf8').split('\n').slice(0, -1);
}
