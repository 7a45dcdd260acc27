// Without an index, a footer or a postscript looks like any chunk of records. These tell them apart.
import { ArrayRecordError } from '../base/errors.js';
import { offsetInBlock } from '../container/blocks.js';
import { ChunkType } from '../container/chunk.js';
import { type Footer, isPlausibleFooter, parseFooter } from '../container/footer.js';
import { MAX_BATCH_BYTES } from '../container/limits.js';
import { type Postscript, parsePostscriptData } from '../container/postscript.js';
import { recordsOf } from './chunk-records.js';
import type { Step } from './walker.js';

/** `origin` is where the file's signature lies: 0, unless files were joined. */
export function asFooter(step: Step, origin = 0): Footer | undefined {
  if (!step.data || step.header.type !== ChunkType.simple) return undefined;
  const begin = step.begin - origin;
  if (!isPlausibleFooter(step.header, begin)) return undefined;
  try {
    return parseFooter(recordsOf(step, MAX_BATCH_BYTES), begin);
  } catch (error) {
    if (error instanceof ArrayRecordError) return undefined;
    throw error;
  }
}

export function asPostscript({ begin, header, data }: Step): Postscript | undefined {
  return data && header && offsetInBlock(begin) === 0 ? parsePostscriptData(header, data) : undefined;
}
