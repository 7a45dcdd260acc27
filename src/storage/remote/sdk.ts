import { ArrayRecordError, messageOf } from '../../base/errors.js';

/** The name is a parameter, so that bundlers leave these optional packages alone. */
export function loadSdk<T>(name: string, path: string, install = name): Promise<T> {
  return import(/* @vite-ignore */ /* webpackIgnore: true */ name).catch((cause: unknown) => {
    const reason = `it needs the package ${name}, which does not load (${messageOf(cause).split(/\n| imported from/)[0]}). Run \`npm install ${install}\`.`;
    throw new ArrayRecordError('UNSUPPORTED', reason, { path, cause });
  });
}
