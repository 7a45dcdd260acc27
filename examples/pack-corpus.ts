// Usage: pack-corpus FOLDER. Packs the lines of this project's docs and sources as Examples, in four shards.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createWriter, encodeExample } from 'arrayrecord';

const writer = await createWriter(join(process.argv[2], 'corpus.array_record'), { shards: 4 });
let id = 0;
for (const kind of ['docs', 'native', 'spec']) {
  for (const name of readdirSync(kind).filter((each) => each.includes('.'))) {
    if (!/\.(md|cc|h|proto)$/.test(name)) continue;
    for (const text of readFileSync(join(kind, name), 'utf8').split('\n').filter(Boolean)) {
      await writer.write(encodeExample({ id: id++, kind, text }));
    }
  }
}
await writer.close();
console.log(`Packed ${id} lines.`);
