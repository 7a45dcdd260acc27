import { CODECS } from '../compress/codecs.js';
import { parseStoredOptions } from '../container/writer-options.js';
import type { WriterOptions } from './options.js';

/** The options with which an existing file was written, as far as it tells them and they are valid here. */
export function optionsOfFile(writerOptions: string, groupSize: number | undefined): WriterOptions {
  const { codec, level, windowLog } = parseStoredOptions(writerOptions);
  const windowLogs = codec && CODECS[codec].windowLogs;
  return {
    groupSize,
    codec,
    level: codec && CODECS[codec].levels ? level : undefined,
    windowLog: windowLogs && windowLog !== undefined ? Math.min(windowLog, windowLogs.max) : undefined,
  };
}
