// Writes the made-up corpora that the README and the guides use, in the current folder. Every run writes the same records.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { crc32, deflateSync } from 'node:zlib';
import { convert } from 'arrayrecord';

const WORDS =
  `the a to of and is it you that in for can with this how on be as not what or if my your do use each when from
  will first then value list number file error line step answer question example result function table train ticket city
  route morning night hotel recipe flour oven minutes water salt angle sum proof equal twice half check again before after
  because should would could please thanks small large early late simple better wrong right`.split(/\s+/);
const LANGUAGES = ['en', 'en', 'en', 'en', 'en', 'en', 'en', 'de', 'de', 'fr'];
const TOPICS = ['code', 'code', 'code', 'code', 'code', 'math', 'math', 'math', 'travel', 'cooking'];
const COLOURS = { blue: [40, 90, 200], green: [40, 160, 80], red: [200, 60, 50] };
const SIDE = 32;
const NAMES = ['chats.jsonl', 'tokens.parquet', 'photos'];

let state = 1;

/**
 * A seeded random integer, from xorshift32.
 * @param {number} limit
 * @returns {number}
 */
function below(limit) {
  state ^= state << 13;
  state ^= state >>> 17;
  state ^= state << 5;
  return (state >>> 0) % limit;
}

/**
 * @param {number} most
 * @returns {string}
 */
function sentence(most) {
  return Array.from({ length: 4 + below(most) }, () => WORDS[below(1 + below(WORDS.length))]).join(' ');
}

/**
 * @param {number} index
 * @returns {object}
 */
function chat(index) {
  const messages = Array.from({ length: 2 + 2 * below(3) }, (_, turn) =>
    turn % 2 ? { role: 'assistant', content: sentence(200) } : { role: 'user', content: sentence(20) },
  );
  const [lang, topic] = [LANGUAGES, TOPICS].map((list) => list[below(list.length)]);
  return { id: `chat-${index}`, user: below(4000), lang, topic, rating: 1 + below(5), messages };
}

/**
 * @param {string} type
 * @param {Buffer} data
 * @returns {Buffer}
 */
function pngChunk(type, data) {
  const chunk = Buffer.concat([Buffer.alloc(4), Buffer.from(type), data, Buffer.alloc(4)]);
  chunk.writeUInt32BE(data.length);
  chunk.writeUInt32BE(crc32(chunk.subarray(4, -4)), chunk.length - 4);
  return chunk;
}

/**
 * A PNG image of noise around one colour. Each row begins with its filter type, 0.
 * @param {number[]} colour
 * @returns {Buffer}
 */
function png(colour) {
  const row = () => [0, ...Array.from({ length: 3 * SIDE }, (_, i) => colour[i % 3] + below(50))];
  return Buffer.concat([
    Buffer.from('\x89PNG\r\n\x1a\n', 'latin1'),
    pngChunk('IHDR', Buffer.of(0, 0, 0, SIDE, 0, 0, 0, SIDE, 8, 2, 0, 0, 0)),
    pngChunk('IDAT', deflateSync(Buffer.from(Array.from({ length: SIDE }, row).flat()), { level: 0 })),
    pngChunk('IEND', Buffer.alloc(0)),
  ]);
}

/**
 * @param {object[]} rows
 * @returns {Buffer}
 */
function jsonLines(rows) {
  return Buffer.from(rows.map((row) => `${JSON.stringify(row)}\n`).join(''));
}

const existing = NAMES.filter((name) => existsSync(name));
if (existing.length > 0) {
  const isComplete = existing.length === NAMES.length;
  const advice = isComplete ? '' : ' Run this in another folder.';
  console.error(`Nothing was written, because this folder already has ${existing.join(', ')}.${advice}`);
  process.exit(isComplete ? 0 : 1);
}

// The chats are more than a reader's cache holds, so that groups behave as they do in a large corpus.
writeFileSync('chats.jsonl', jsonLines(Array.from({ length: 50_000 }, (_, i) => chat(i))));

const sequences = Array.from({ length: 2000 }, (_, id) => ({
  id,
  input_ids: Array.from({ length: 512 }, () => below(1 + below(50_000))),
}));
await convert(jsonLines(sequences), 'tokens.parquet', { from: 'jsonl', encode: 'example' });

for (const [name, colour] of Object.entries(COLOURS)) {
  mkdirSync(`photos/${name}`, { recursive: true });
  for (let i = 0; i < 100; i++) writeFileSync(`photos/${name}/${i}.png`, png(colour));
}
console.log('Wrote chats.jsonl (50,000 rows), tokens.parquet (2,000 rows) and photos/ (300 images).');
