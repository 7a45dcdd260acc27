// The ways in which a finished partial file takes its name.
import type { BigIntStats } from 'node:fs';
import fs from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { ignore } from '../../base/async.js';
import { toHex } from '../../base/bytes.js';
import { ArrayRecordError, systemCode } from '../../base/errors.js';

const LONGEST_NAME = 255;
const RANDOM_BYTES = 6;
const PARTIAL = '.partial';
/** The suffix of a partial file in the moment before it replaces the file that it extends. */
const CLAIM = '.commit.partial';
const ATTEMPTS = 20;

export async function statIfPresent(path: string): Promise<BigIntStats | undefined> {
  try {
    return await fs.stat(path, { bigint: true });
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

export function partialPathFor(target: string): string {
  const random = `.${toHex(crypto.getRandomValues(new Uint8Array(RANDOM_BYTES)))}`;
  const letters = [...basename(target)];
  while (Buffer.byteLength(letters.join('') + random + CLAIM) > LONGEST_NAME) letters.pop();
  return join(dirname(target), letters.join('') + random + PARTIAL);
}

/** False if `from` is gone. */
async function tryRename(from: string, to: string): Promise<boolean> {
  try {
    await fs.rename(from, to);
    return true;
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return false;
    throw error;
  }
}

/** Takes the name only if it is free. */
export async function commitNew(partial: string, target: string): Promise<boolean> {
  try {
    // Unlike rename, link refuses a name that was taken in the meantime.
    await fs.link(partial, target);
    await fs.unlink(partial).catch(ignore);
    return true;
  } catch {
    // The name is taken, or this file system has no links.
    return commitOver(partial, target, undefined);
  }
}

function isSame(a: BigIntStats | undefined, b: BigIntStats | undefined): boolean {
  return a?.dev === b?.dev && a?.ino === b?.ino && a?.size === b?.size && a?.mtimeNs === b?.mtimeNs;
}

/**
 * Takes the name only if it still belongs to `earlier`. A lock would outlive a killed writer, so
 * there is none. Instead each writer renames its file to a claim, withdraws the claims of all
 * others, checks the target, and renames its claim over it. Of two writers, the later to claim
 * either withdraws the other's claim, so that its rename fails, or finds the target changed.
 */
export async function commitOver(partial: string, target: string, earlier: BigIntStats | undefined): Promise<boolean> {
  const folder = dirname(partial);
  const claim = partial.slice(0, -PARTIAL.length) + CLAIM;
  const own = basename(claim);
  const stem = own.slice(0, -CLAIM.length - 2 * RANDOM_BYTES);
  const isRival = (name: string): boolean =>
    name !== own && name.length === own.length && name.startsWith(stem) && name.endsWith(CLAIM);

  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    await fs.rename(partial, claim);
    let committed = false;
    try {
      for (const rival of (await fs.readdir(folder)).filter(isRival)) {
        await tryRename(join(folder, rival), join(folder, rival.slice(0, -CLAIM.length) + PARTIAL));
      }
      if (!isSame(await statIfPresent(target), earlier)) return false;
      committed = await tryRename(claim, target);
      if (committed) return true;
    } finally {
      if (!committed) await tryRename(claim, partial).catch(ignore);
    }
    await setTimeout(Math.random() * 5 * attempt);
  }
  throw new ArrayRecordError('CHANGED', 'other writers keep trying to replace it. Try again.');
}
