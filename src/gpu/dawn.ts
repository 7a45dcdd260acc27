import { ArrayRecordError, messageOf } from '../base/errors.js';

/** The optional package that brings WebGPU to Node. */
export function loadDawn(): Promise<{ create(flags: string[]): GPU }> {
  // The name is a variable so that bundlers leave the package alone.
  const name = 'webgpu';
  return import(/* @vite-ignore */ /* webpackIgnore: true */ name).catch((cause: unknown) => {
    const why = messageOf(cause).split('\n')[0];
    const reason = `the webgpu package does not load (${why}). Run \`npm install webgpu\`, or use the cpu back end.`;
    throw new ArrayRecordError('UNSUPPORTED', reason, { cause });
  });
}
