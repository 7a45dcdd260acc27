// Decoding and encoding Examples of 1,024 token ids, beside TensorFlow and Python's protobuf.
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { parseArgs } from 'node:util';
import {
  convert,
  decodeExample,
  decodeExamples,
  encodeExample,
  openDataset,
  openReader,
  releasePacked,
  writeRecords,
} from 'arrayrecord';
import { alternate, formatSpread, inTempFolder, rateOf, ratioOf, spreadOf } from './measure.js';
import { PYTHON, ROOT } from './trial.js';

const { quick } = parseArgs({ options: { quick: { type: 'boolean' } } }).values;
const [rounds, seconds] = quick ? [1, 0.02] : [7, 0.5];
const [BATCH, TOKENS, VOCABULARY] = [256, 1024, 50_257];

let state = 1;
/** Ids are skewed to the low end, as a tokeniser's are, so their varints have 1, 2 and 3 bytes in no order. */
function tokenId(): number {
  state = (state * 48_271) % 0x7fffffff;
  return Math.floor(VOCABULARY * (state / 0x7fffffff) ** 3);
}

const rows = Array.from({ length: BATCH }, (_, i) => ({
  label: i % 10,
  tokens: Int32Array.from({ length: TOKENS }, tokenId),
}));
const lists = rows.map(({ label, tokens }) => ({ label, tokens: Array.from(tokens) }));

await inTempFolder(async (folder) => {
  const path = join(folder, 'tokens.array_record');
  await writeRecords(
    path,
    rows.map((row) => encodeExample(row)),
  );
  const reader = await openReader(path);
  const positions = rows.map((_, i) => i);
  const [records, packed] = [await reader.getMany(positions), await reader.getPacked(positions)];
  await reader.close();

  const python = spawn(PYTHON, [`${ROOT}bench/example_peers.py`, path, `${seconds}`], {
    stdio: ['pipe', 'pipe', 'inherit'],
    env: { ...process.env, TF_CPP_MIN_LOG_LEVEL: '3', PYTHONPATH: `${ROOT}.venv/protobuf7` },
  });
  const answers = createInterface(python.stdout)[Symbol.asyncIterator]();
  async function peer(setting: string): Promise<number> {
    python.stdin.write(`${setting}\n`);
    const { done, value } = await answers.next();
    if (done) throw new Error(`The peer failed on ${setting}.`);
    return Number(value);
  }

  const tensorflow = ['fixed length', 'fixed length, graph', 'ragged, graph'].map(
    (how) => `tf.io.parse_example, ${how}`,
  );
  const protobuf = ['protobuf, to NumPy'];
  const contests: [string, () => unknown, string[]][] = [
    ['decodeExamples, packed, int32', () => decodeExamples(packed, { label: 'int32', tokens: 'int32[]' }), tensorflow],
    ['decodeExamples, array, int64', () => decodeExamples(records, { label: 'int64', tokens: 'int64[]' }), tensorflow],
    ['decodeExample', () => records.map((record) => decodeExample(record)), protobuf],
    [
      'decodeExample, int32',
      () => records.map((record) => decodeExample(record, { label: 'int', tokens: 'int32[]' })),
      protobuf,
    ],
    [
      'encodeExample, Int32Array',
      () => rows.map((row) => encodeExample(row)),
      ['protobuf, from NumPy', 'protobuf, from NumPy by tolist'],
    ],
    ['encodeExample, number[]', () => lists.map((row) => encodeExample(row)), ['protobuf, from a list']],
  ];
  const results: object[] = [];
  for (const [work, run, settings] of contests) {
    const tried: number[] = [];
    for (const setting of settings) tried.push(await peer(setting));
    const best = settings[tried.indexOf(Math.max(...tried))];
    await rateOf(BATCH, seconds, run);
    const rates = await alternate(rounds, { ours: () => rateOf(BATCH, seconds, run), peer: () => peer(best) });
    const [ours, theirs] = [rates.ours, rates.peer].map((each) => Number((1e6 / spreadOf(each).median).toFixed(1)));
    results.push({
      work,
      'µs a record': ours,
      peer: best,
      "peer's µs": theirs,
      ratio: formatSpread(ratioOf(rates.ours, rates.peer)),
    });
  }
  python.stdin.end();
  console.table(results);

  const [plain, described] = [join(folder, 'plain.array_record'), join(folder, 'described.array_record')];
  const languages = ['de', 'en', 'fr'];
  await writeRecords(
    plain,
    Array.from({ length: quick ? BATCH : 100_000 }, (_, i) =>
      encodeExample({ ...rows[i % BATCH], lang: languages[i % 3] }),
    ),
  );
  await convert(plain, described, { encode: 'example' });
  const data = await openDataset(described);
  async function scan(): Promise<void> {
    for await (const batch of data.packedBatches()) releasePacked(batch);
  }
  for (const condition of ['label < 3', 'lang = de']) {
    const filter = (): Promise<number> => rateOf(data.length, seconds, () => data.filter(condition));
    const rates = await alternate(rounds, { filter, scan: () => rateOf(data.length, seconds, scan) });
    console.log(`filter('${condition}') to a packed scan: ${formatSpread(ratioOf(rates.filter, rates.scan))}`);
  }
  await data.close();
});
