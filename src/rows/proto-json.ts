import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import protobuf from 'protobufjs';
import { ArrayRecordError, ioError, messageOf, systemCode } from '../base/errors.js';
import { describe } from '../base/options.js';
import { toJson } from './json-writer.js';
import { fromPlain } from './values.js';

function messagesIn(space: protobuf.NamespaceBase): protobuf.Type[] {
  return space.nestedArray.flatMap((item) => [
    ...(item instanceof protobuf.Type ? [item] : []),
    ...(item instanceof protobuf.Namespace ? messagesIn(item) : []),
  ]);
}

/** Resolves an import against each folder above the file, since imports are relative to an unknown project root. */
function resolveImport(origin: string, target: string): string {
  for (let folder = dirname(resolve(origin)); origin !== ''; folder = dirname(folder)) {
    if (existsSync(join(folder, target))) return join(folder, target);
    if (dirname(folder) === folder) break;
  }
  return target;
}

/**
 * Returns a function that shows a record as one line of JSON, or gives `undefined` if it is no such
 * message. Fields keep their names. 64-bit integers and enums are strings, and bytes are base64.
 */
export function messagePrinter(file: string, name: string): (record: Uint8Array) => string | undefined {
  const root = Object.assign(new protobuf.Root(), { resolvePath: resolveImport });
  try {
    root.loadSync(file, { keepCase: true }).resolveAll();
  } catch (error) {
    if (systemCode(error)) throw ioError(error, 'open it', (error as { path?: string }).path ?? file);
    const reason = `this does not parse as a .proto file (${messageOf(error)}).`;
    throw new ArrayRecordError('BAD_INPUT', reason, { path: file });
  }
  const all = messagesIn(root);
  const named = all.filter(({ fullName }) => fullName.endsWith(`.${name.replace(/^\./, '')}`));
  const type = named.length === 1 ? named[0] : named.find(({ fullName }) => fullName === `.${name}`);
  if (!type) {
    const choices = (named.length > 0 ? named : all).map(({ fullName }) => fullName.slice(1));
    throw new TypeError(`--type must be one of ${choices.join(', ')}; got ${describe(name)}.`);
  }
  return (record) => {
    try {
      return toJson(
        fromPlain(type.toObject(type.decode(record), { longs: String, enums: String, bytes: String, json: true })),
      );
    } catch {
      return undefined;
    }
  };
}
