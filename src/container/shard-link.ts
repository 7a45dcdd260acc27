// Ties the shards of a set together, so that a shard of another set is noticed. See spec/extras.md.

import { concat, copyOf, readUint, startsWith, writeUint } from '../base/bytes.js';
import { ArrayRecordError } from '../base/errors.js';
import { warn } from '../base/text.js';
import { writeHash } from '../checksum/highway.js';
import { type ShardName, shardSetsIn } from '../location/shard-names.js';

/** Each shard's id is the hash of the id before it and of its own fingerprint. So equal sets have equal links. */
export interface ShardLink {
  index: number;
  isLast: boolean;
  previous: Uint8Array;
  id: Uint8Array;
}

const ID_SIZE = 8;
const IDS_AT = 5;
const LINK_SIZE = IDS_AT + 2 * ID_SIZE;

/** The link of the shard after `before`, or of the first. */
export function nextLink(before: ShardLink | undefined, fingerprint: Uint8Array, isLast: boolean): ShardLink {
  const previous = before?.id ?? new Uint8Array(ID_SIZE);
  const id = new Uint8Array(ID_SIZE);
  writeHash(concat([previous, fingerprint]), id, 0);
  return { index: (before?.index ?? -1) + 1, isLast, previous, id };
}

export function encodeLink({ index, isLast, previous, id }: ShardLink): Uint8Array {
  const bytes = concat([new Uint8Array(IDS_AT).fill(Number(isLast)), previous, id]);
  writeUint(bytes, 0, 4, index);
  return bytes;
}

export function parseLink(bytes: Uint8Array): ShardLink | undefined {
  if (bytes.length !== LINK_SIZE) return undefined;
  const [previous, id] = [IDS_AT, IDS_AT + ID_SIZE].map((at) => copyOf(bytes, at, at + ID_SIZE));
  return { index: readUint(bytes, 0, 4), isLast: bytes[4] === 1, previous, id };
}

/** A file's name, and its link if it has one. */
export interface LinkedFile {
  name: string;
  link: ShardLink | undefined;
}

type Member = LinkedFile & ShardName;

/** Whether two shards, in this order, can be from one write. A shard must also have the number that it was given. */
function belongTogether(a: Member, b: Member): boolean {
  if (!a.link || !b.link) return !a.link && !b.link;
  const hasOwnName = ({ link, index, count }: Member): boolean =>
    link?.index === index && link.isLast === (index === count - 1);
  return hasOwnName(a) && hasOwnName(b) && (b.index > a.index + 1 || startsWith(b.link.previous, a.link.id));
}

/** An error for each file that has the name of a shard, and was not written together with the others of that set. */
export function findStrangers(files: readonly LinkedFile[]): ArrayRecordError[] {
  const errors: ArrayRecordError[] = [];
  for (const members of shardSetsIn(files)) {
    const differs = (i: number): boolean => i < members.length && !belongTogether(members[i - 1], members[i]);
    for (let i = 1; i < members.length; i++) {
      if (!differs(i)) continue;
      const isFirstAlone = i === 1 && members.length > 2 && !differs(2);
      const [stranger, other] = isFirstAlone ? members : [members[i], members[i - 1]];
      const reason = `this shard was not written together with ${other.name}, so records may be missing or repeated. Copy or write the set again.`;
      errors.push(new ArrayRecordError('CORRUPT', reason, { path: stranger.name }));
      // A stranger differs from both its neighbours, and is reported once.
      i++;
    }
  }
  return errors;
}

/** Warns of the first stranger. Returns whether there is one. */
export function warnOfStrangers(files: readonly LinkedFile[]): boolean {
  const [first] = findStrangers(files);
  if (first) warn(first.message);
  return first !== undefined;
}
