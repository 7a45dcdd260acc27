import { isUtf8 } from 'node:buffer';
import { warn } from '../base/text.js';
import { bufferedOutput, type Format, type ParseEvent, type ReadContext } from './common/format.js';
import type { Input } from './common/input.js';
import { addLine, asUtf8, NAME_THE_ENCODING, readLines } from './common/text.js';

export const lines: Format = {
  summary: 'a line of text, an empty one too',
  extensions: /\.(txt|text|lines|log|md)$/i,

  async *read(input: Input, { encoding, maxRecordBytes }: ReadContext): AsyncGenerator<ParseEvent> {
    let warned = false;
    for await (const { first, lines: records } of readLines(asUtf8(input, encoding), maxRecordBytes)) {
      const foreign: number = warned ? -1 : records.findIndex((line) => !isUtf8(line));
      if (foreign >= 0)
        warn(`${input.name}: line ${first + foreign} is not UTF-8, and is kept as it is. ${NAME_THE_ENCODING}`);
      warned ||= foreign >= 0;
      yield { records, lines: records.map((_, i) => first + i) };
    }
  },

  write: async ({ openSink }) => bufferedOutput(await openSink(), { add: addLine }),
};
