// The limits on text that docs/limits.md states.

/** For a row that is parsed into values: a CSV row, or an element of a JSON array. */
export const MAX_ROW_BYTES = 64 << 20;
export const MAX_COLUMNS = 65_536;
export const MAX_DEPTH = 1000;
/** A JSONL line is only checked, which needs no recursion. */
export const MAX_LINE_DEPTH = 1_000_000;

/** Whether JSON text has more than `limit` brackets open at once. */
export function nestsDeeper(json: Uint8Array, limit: number): boolean {
  if (json.length <= limit) return false;
  for (let at = 0, depth = 0; at < json.length; at++) {
    const byte = json[at];
    if (byte === 0x22) for (at++; at < json.length && json[at] !== 0x22; at++) at += Number(json[at] === 0x5c);
    else if ((byte | 0x20) === 0x7d) depth--;
    else if ((byte | 0x20) === 0x7b && ++depth > limit) return true;
  }
  return false;
}
