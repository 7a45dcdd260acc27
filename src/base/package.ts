import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

/** Loads a dependency at once, which lets a synchronous read be the first to need a codec. */
export const load: (id: string) => unknown = (id) => createRequire(import.meta.url)(id);

/** A path inside this package. It is found by name, so it holds wherever this module ends up. */
export function packagePath(...parts: string[]): string {
  return join(dirname(createRequire(import.meta.url).resolve('arrayrecord/package.json')), ...parts);
}
