import { existsSync } from 'node:fs';
import Module from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** It is looked up indirectly, because webpack rewrites any call of `createRequire` that it can see. */
const createRequire = Reflect.get(Module, 'createRequire');
/** A bundle in CommonJS has no `import.meta`. */
const here: string = import.meta.url?.startsWith('file:') ? fileURLToPath(import.meta.url) : __filename;
let root: string | undefined;

/**
 * This module is one or two folders below the package root, unless an application has bundled it. Only then is the
 * package resolved by name, which is slower.
 */
function findRoot(): string {
  const near = ['../..', '../../..']
    .map((up) => join(here, up))
    .find((folder) => existsSync(join(folder, 'spec/extras.proto')));
  try {
    return near ?? dirname(createRequire(here).resolve('arrayrecord/package.json'));
  } catch (cause) {
    throw new Error('a bundle needs the package arrayrecord installed where it runs', { cause });
  }
}

/** A path inside this package. */
export function packagePath(...parts: string[]): string {
  root ??= findRoot();
  return join(root, ...parts);
}

/** Loads a dependency synchronously, so that `getSync` can be the first call to need a codec. */
export function requireDependency(id: string): unknown {
  // Resolve from this package, because its dependencies may not be visible from a bundle's folder.
  return createRequire(id.startsWith('node:') ? here : packagePath('package.json'))(id);
}
