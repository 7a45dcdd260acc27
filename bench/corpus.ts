// Seeded records and positions, saved in a plain form that every contender loads before it is timed.
import { createCipheriv } from 'node:crypto';
import { closeSync, openSync, readFileSync, writeFileSync, writeSync } from 'node:fs';
import { random } from '../test/support/random.mjs';

const CONSONANTS = 'tttttnnnnsssshhhrrrrdddlllccmmwfgypbvk';
const VOWELS = 'eeeeeaaaoooiiiu';
const VOCABULARY = 30_000;

/** Made-up words with the letter and word frequencies of English, so that they compress as it does. */
export function* textRecords(count: number, words = 200): Generator<Buffer> {
  const next = random(1);
  const letter = (from: string): string => from[Math.floor(next() * from.length)];
  const vocabulary = Array.from({ length: VOCABULARY }, (_, rank) => {
    const length = 2 + Math.floor(Math.log2(rank + 2) * 0.4 + next() * 3.5);
    return Array.from({ length }, (_, i) => letter((i + rank) % 2 && next() < 0.85 ? VOWELS : CONSONANTS)).join('');
  });
  const word = (): string => vocabulary[Math.floor(VOCABULARY ** next()) - 1] + (next() < 0.08 ? letter('.,,') : '');
  for (let i = 0; i < count; i++) yield Buffer.from(Array.from({ length: words }, word).join(' '));
}

/** Records that no codec can shrink. */
export function* noiseRecords(count: number, size: number): Generator<Buffer> {
  const cipher = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16));
  const zeros = Buffer.alloc(size);
  for (let i = 0; i < count; i++) yield cipher.update(zeros);
}

/** Saves the records end to end in `path`, and where each ends in `path.ends`. */
export async function saveRecords(
  path: string,
  records: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
): Promise<void> {
  const ends: number[] = [];
  const fd = openSync(path, 'w');
  for await (const record of records) ends.push((ends.at(-1) ?? 0) + writeSync(fd, record));
  closeSync(fd);
  writeFileSync(`${path}.ends`, Float64Array.from(ends));
}

export function loadNumbers(path: string): number[] {
  return Array.from(new Float64Array(Uint8Array.from(readFileSync(path)).buffer));
}

export function loadRecords(path: string): Buffer[] {
  const bytes = readFileSync(path);
  return loadNumbers(`${path}.ends`).map((end, i, ends) => bytes.subarray(ends[i - 1] ?? 0, end));
}

/** `count` positions below `length`. None comes twice, so no cache of records could help. */
export function randomPositions(length: number, count: number): Float64Array {
  const next = random(2);
  const all = Float64Array.from({ length }, (_, i) => i);
  for (let i = 0; i < count; i++) {
    const j = i + Math.floor(next() * (length - i));
    [all[i], all[j]] = [all[j], all[i]];
  }
  return all.slice(0, count);
}
