// Runs one task of a job that was planned by `plan.ts`.

import { ArrayRecordError } from '../../base/errors.js';
import { NamedFiles, type NamedInput } from '../../formats/common/input.js';
import { type Piece, PieceInput } from '../../formats/common/piece.js';
import { linesBefore, parseNameFromByte } from '../../formats/pieces/read.js';
import { openSource } from '../../location/open.js';
import type { PathOrAddress } from '../../storage/remote/address.js';

/** To give an error its line in the whole file, this much text before the piece may be read. */
const MAX_COUNTED_BYTES = 1 << 30;

/** The inputs that pieces stand for. Each run of files that are records themselves is one input. */
export function inputsOf(pieces: readonly Piece[]): NamedInput[] {
  const inputs: NamedInput[] = [];
  for (const piece of pieces) {
    const input = new PieceInput(piece);
    const last = inputs.at(-1);
    if (piece.entry === undefined) {
      inputs.push(input);
      continue;
    }
    const entry = { name: piece.entry, size: piece.bytes, location: input.location as PathOrAddress };
    if (last instanceof NamedFiles) last.entries.push(entry);
    else inputs.push(new NamedFiles(`the files from ${input} on`, [entry]));
  }
  return inputs;
}

/** Gives an error in a piece of text the line that an editor shows, where that is quick to count. Others stay as they are. */
export async function withLineInFile(error: unknown, pieces: readonly Piece[]): Promise<unknown> {
  if (!(error instanceof ArrayRecordError)) return error;
  const place = parseNameFromByte(error.path ?? '');
  const line = /^line (\d+)/.exec(error.reason);
  if (!place || !line || place.offset > MAX_COUNTED_BYTES) return error;
  const input = pieces
    .filter(({ range }) => range && range.start <= place.offset && place.offset < range.end)
    .map((piece) => new PieceInput(piece))
    .find((each) => `${each}` === place.name);
  if (!input) return error;
  try {
    const source = await openSource(input.location, 4);
    const before = await linesBefore(source, place.offset).finally(() => source.close());
    const reason = `line ${before + Number(line[1])}${error.reason.slice(line[0].length)}`;
    return new ArrayRecordError(error.code, reason, { path: place.name, cause: error.cause });
  } catch {
    return error;
  }
}
