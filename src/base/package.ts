import { existsSync } from 'node:fs';
import Module from 'node:module';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Webpack replaces any call of it that it can see. */
const createRequire = Reflect.get(Module, 'createRequire');
/** A bundle in CommonJS has no `import.meta`. */
const here: string = import.meta.url?.startsWith('file:') ? fileURLToPath(import.meta.url) : __filename;
let root: string | undefined;

/** This module lies one or two folders down, unless an application has bundled it. Looking by name is slower. */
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

/** Loads a dependency at once, which lets a synchronous read be the first to need a codec. */
export function requireDependency(id: string): unknown {
  // A bundle's own folder need not see this package's dependencies.
  return createRequire(id.startsWith('node:') ? here : packagePath('package.json'))(id);
}
