// A stage holds the files of a set of shards until all are whole. docs/architecture.md describes how one is published.

import { readlinkSync } from 'node:fs';
import { hostname } from 'node:os';
import { toHex } from '../../base/bytes.js';
import { ArrayRecordError, systemCode } from '../../base/errors.js';
import { warn } from '../../base/text.js';
import { extendCrc } from '../../checksum/crc32c.js';
import type { PathOrAddress } from '../../storage/remote/address.js';
import type { Sink } from '../../storage/sink.js';

/** A stage has the new shards, and the segments of a spool. Each kind is numbered from 0. */
export type StagedKind = 'new' | 'spool';

export interface Stage {
  /** Set if nothing in it can be recovered after a crash. */
  readonly isVolatile: boolean;
  create(kind: StagedKind, index: number): Promise<Sink>;
  /** Reads a file whose sink has been published. */
  read(kind: StagedKind, index: number): Promise<Uint8Array>;
  remove(kind: StagedKind, index: number): Promise<void>;
  /** Marks it as holding flushed records, so that neither a failure nor a later writer removes it. */
  keep(): Promise<void>;
  /** Makes its `count` shards the set, in place of any earlier one, and removes the stage. */
  publish(count: number): Promise<void>;
  /** Removes it. It never fails. */
  discard(): Promise<void>;
  /** Ends after a failure. If it was marked to keep, it stays, and its path is returned. */
  abandon(): Promise<string | undefined>;
}

export function stagedName(kind: StagedKind, index: number): string {
  return `${kind}/${`${index}`.padStart(9, '0')}`;
}

export function shardExists(path: string): ArrayRecordError {
  const reason = 'a shard of this name already exists. Pass --force (`force: true`) to replace its set.';
  return new ArrayRecordError('IO', reason, { path });
}

/** Fails if the set exists and may not be replaced. */
export function checkSetReplaceable(existing: readonly PathOrAddress[], replace: boolean): void {
  if (!replace && existing.length > 0) throw shardExists(`${existing[0]}`);
}

// Each writer has an owner id: 8 hex digits for its machine, 8 for its process, and 6 that are random.

export const OWNER_ID = /^[0-9a-f]{22}$/;

function hex(value: number): string {
  return value.toString(16).padStart(8, '0');
}

/** Containers that share a host name can still number their processes separately. */
function machineId(): string {
  let namespace = '';
  try {
    namespace = readlinkSync('/proc/self/ns/pid');
  } catch {
    // Only Linux has process namespaces.
  }
  return hex(extendCrc(Buffer.from(`${hostname()} ${namespace}`), 0));
}

export function newOwner(): string {
  return machineId() + hex(process.pid) + toHex(crypto.getRandomValues(new Uint8Array(3)));
}

/** Whether the owner's process is running, or `undefined` if it belongs to another machine. */
export function isRunning(owner: string): boolean | undefined {
  if (!owner.startsWith(machineId())) return undefined;
  try {
    return process.kill(Number.parseInt(owner.slice(8, 16), 16), 0);
  } catch (error) {
    return systemCode(error) !== 'ESRCH';
  }
}

/** The owner in the name of a stage, `NAME.<owner>.partial`. */
export function ownerOfStage(name: string): string | undefined {
  return /\.([0-9a-f]{22})\.partial[/\\]?$/.exec(name)?.[1];
}

export function warnOfForeignStage(path: string): void {
  warn(`${path} belongs to a writer on another machine. Remove it if that writer has stopped.`);
}
