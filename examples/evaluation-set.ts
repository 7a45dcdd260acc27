// Usage: evaluation-set FOLDER. Draws a fixed sample of the packed corpus, with each kind of line in proportion.
import { join } from 'node:path';
import { createWriter, decodeExample, openDataset } from 'arrayrecord';

const data = await openDataset(join(process.argv[2], 'corpus.array_record@4'));
const sample = await data.stratifiedSample(100, { by: 'kind', seed: 42 });

const writer = await createWriter(join(process.argv[2], 'eval.array_record'), { metadata: { seed: '42' } });
await writer.writeAll(sample);
await writer.close();

const counts: Record<string, number> = {};
for await (const { kind } of sample.map((record) => decodeExample(record, { kind: 'string' }))) {
  counts[kind] = (counts[kind] ?? 0) + 1;
}
console.log(`Drew ${sample.length} of ${data.length}, starting with record ${sample.sourceIndex(0)}:`, counts);
await data.close();
