// Usage: evaluation-set FOLDER. Goes from a corpus of reviews in JSONL to a balanced set that shares no record with an earlier one.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { decodeExample, openDataset, writeRecords } from 'arrayrecord';

const [corpus, packed, earlier, chosen] = [
  'reviews.jsonl.gz',
  'reviews.array_record',
  'last-month.jsonl',
  'eval.array_record',
].map((name) => join(process.argv[2], name));

/** In a project that has the package, this is `npx arrayrecord`. */
function arrayrecord(...args: string[]): string {
  return execFileSync(process.execPath, ['dist/cli.cjs', ...args], { encoding: 'utf8' });
}

// Made-up rows in the shape of a public corpus of reviews: several languages, and more good ratings than bad ones.
const WORDS = 'the parcel came late but it works well and was worth its price'.split(' ');
const reviews = Array.from({ length: 20_000 }, (_, id) => ({
  id,
  lang: ['en', 'de', 'fr'][id % 3],
  stars: 1 + Math.floor(5 * Math.sqrt(((id * 37) % 101) / 101)),
  text: Array.from({ length: 20 + (id % 60) }, (_, i) => WORDS[((id + i) ** 2 % 997) % WORDS.length]).join(' '),
}));
await writeRecords(
  corpus,
  reviews.map((review) => JSON.stringify(review)),
);
arrayrecord('sample', corpus, '-n', '2000', '--seed', '1', '-o', earlier, '--force');

const { groupSize, codec } = JSON.parse(arrayrecord('tune', corpus, '--for', 'random', '--json')).recommended;
arrayrecord(
  'convert',
  corpus,
  '-o',
  packed,
  '--encode',
  'example',
  '--group-size',
  `${groupSize}`,
  '--codec',
  codec,
  '--force',
);

const conditions = ['--where', 'lang=de', '--by', 'stars', '--balanced', '--exclude', earlier, '--exclude-by', 'id'];
arrayrecord('sample', packed, '-n', '500', '--seed', '42', ...conditions, '-o', chosen, '--force');

const set = await openDataset(chosen);
const counts: Record<number, number> = {};
for await (const { stars } of set.map((record) => decodeExample(record, { stars: 'int' })))
  counts[stars] = (counts[stars] ?? 0) + 1;
console.log(`Drew ${set.length} German reviews, by stars: ${JSON.stringify(counts)}`);
await set.close();

console.log(arrayrecord('bench', packed, '--seconds', '0.2'));
