import fs from 'node:fs/promises';

const probe = await fs.open(process.execPath);
const HANDLE = Object.getPrototypeOf(probe);
await probe.close();

const OPERATIONS = [
  ...['open', 'rename', 'mkdir', 'rmdir', 'rm', 'unlink', 'readdir', 'readFile', 'stat'].map((name) => [fs, name]),
  ...['writev', 'writeFile', 'sync', 'datasync'].map((name) => [HANDLE, name]),
];

/** Awaits `before(number, name, args)` ahead of each asynchronous file operation. Returns a function that ends that. */
export function interceptFileOperations(before) {
  let count = 0;
  const originals = OPERATIONS.map(([owner, name]) => {
    const original = owner[name];
    owner[name] = async function (...args) {
      await before(count++, name, args);
      return original.apply(this, args);
    };
    return original;
  });
  return () => {
    for (const [i, [owner, name]] of OPERATIONS.entries()) owner[name] = originals[i];
    return count;
  };
}
