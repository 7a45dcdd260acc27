import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Loads a dependency at once, which lets a synchronous read be the first to need a codec. */
export const load: (id: string) => unknown = (id) => createRequire(import.meta.url)(id);

let root: string | undefined;

/** This module lies one or two folders down, unless an application has bundled it. Looking by name is slower. */
function findRoot(): string {
  const here = import.meta.url.startsWith('file:') ? fileURLToPath(import.meta.url) : import.meta.url;
  const near = ['../..', '../../..']
    .map((up) => join(here, up))
    .find((folder) => existsSync(join(folder, 'spec/extras.proto')));
  return near ?? dirname(createRequire(import.meta.url).resolve('arrayrecord/package.json'));
}

/** A path inside this package. */
export function packagePath(...parts: string[]): string {
  root ??= findRoot();
  return join(root, ...parts);
}
