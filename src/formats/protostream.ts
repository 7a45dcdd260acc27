// vg's streams: groups of a varint count and that many varint-delimited items. A group's first item may be a type tag.
import { ByteBuilder, view } from '../base/bytes.js';
import { VarintReader } from '../base/protobuf.js';
import { warn } from '../base/text.js';
import type { Metadata } from '../container/extras.js';
import { identify } from '../container/identify.js';
import { BufferedStream } from './common/buffered-stream.js';
import type { Format, Input, ParseEvent, ReadContext } from './common/format.js';
import { bufferedOutput, type Framing } from './common/framing.js';
import { needPrefix, takeDelimited, VARINT } from './delimited.js';

/** The format does not mark an item as a tag, so tags are recognised by name, as vg does. */
const VG_TAGS = /^(GAM|MGAM|VG|SNARL|PILEUP|LOCUS|TRANS|vg\.[A-Z]\w{0,21})$/;
const LONGEST_VG_TAG = 25;
const TAG_KEY = 'protostream.tag';
const GROUP_RECORDS = 1000;
const GROUP_BYTES = 1 << 20;

function asTag(item: Uint8Array, own: string | undefined): string | undefined {
  if (item.length > Math.max(LONGEST_VG_TAG, 3 * (own?.length ?? 0))) return undefined;
  const text = view(item, 0, item.length).toString();
  return text === own || VG_TAGS.test(text) ? text : undefined;
}

function firstTag(head: Uint8Array, own?: string): string | undefined {
  const varints = new VarintReader(head, 0, head.length);
  const [count, size] = [varints.next(), varints.next()];
  return count > 0 && size <= head.length - varints.at
    ? asTag(head.subarray(varints.at, varints.at + size), own)
    : undefined;
}

async function* read(input: Input, { maxRecordBytes, tag: own }: ReadContext): AsyncGenerator<ParseEvent> {
  const stream = new BufferedStream(input.pieces);
  const tags = new Set<string>();
  while (await stream.ensure(1)) {
    const size = await needPrefix(stream, VARINT);
    if (size === undefined) return yield stream.truncated('a group');
    const count = VARINT.value(stream.bytes, 0, size);
    stream.consume(size);
    for (let left = count; left > 0; ) {
      const items = await takeDelimited(stream, VARINT, maxRecordBytes, left);
      if (items.length === 0) return yield stream.truncated('a group');
      const tag = left === count ? asTag(items[0], own) : undefined;
      left -= items.length;
      if (tag && !tags.has(tag) && tags.add(tag).size === 2) {
        warn(`${input.name} holds messages of more than one type (${[...tags].join(', ')}). All become records.`);
      }
      yield { records: tag ? items.slice(1) : items };
    }
  }
}

function framingWith(tag: string | undefined): Framing {
  const group = new ByteBuilder();
  let count = 0;
  const addItem = (item: Uint8Array): void => {
    group.varint(item.length);
    group.append(item);
    count++;
  };
  const flush = (out: ByteBuilder): void => {
    out.varint(count);
    out.append(group.filled());
    group.length = count = 0;
  };
  return {
    add(record, out, position): string | undefined {
      const canStartGroup = tag !== undefined || !asTag(record, undefined);
      if (position === 0 && !canStartGroup)
        return 'it would be read back as a type tag. To write a real one before it, pass --to protostream and --tag (`tag`).';
      if ((count >= GROUP_RECORDS || group.length >= GROUP_BYTES) && canStartGroup) flush(out);
      if (count === 0 && tag) addItem(Buffer.from(tag));
      addItem(record);
      return undefined;
    },
    finish(out): void {
      if (count === 0 && tag) addItem(Buffer.from(tag));
      if (count > 0) flush(out);
    },
  };
}

export const protostream: Format = {
  summary: "a message in vg's groups; a type tag is no record",
  extensions: /\.(gam|gamp|vg|protostream)$/i,
  wrapper: 'gzip',

  recognises: ({ head }) => firstTag(head) !== undefined && identify(head) !== 'text',

  metadata({ head }, options): Metadata {
    const tag = firstTag(head, options.tag);
    return tag ? { [TAG_KEY]: tag } : {};
  },

  read,

  write: async ({ openSink, tag, settings }) =>
    bufferedOutput(await openSink(), framingWith(tag ?? settings.metadata[TAG_KEY])),
};
