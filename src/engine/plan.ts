// A plan lists chunks to read, as rows of a Float64Array. That form crosses into the addon at no cost for each chunk.

export type Plan = Float64Array;

/** The columns of a row. These three say which chunk it is, and how many records the index gives it. */
export const FILE = 0;
export const CHUNK = 1;
export const RECORDS = 2;
/** Its byte range in the file, which may end with padding. */
export const BEGIN = 3;
export const END = 4;
/** The memory that it and all the rows before it are expected to take once they are decoded. */
export const WEIGHT = 5;
/** Where its bytes are now: in the addon's mapping of that number or, for 0, in the job's slab; and at which offset. */
export const MAPPING = 6;
export const AT = 7;
export const PLAN_WIDTH = 8;

/** The `AT` of a chunk whose bytes could not be had. */
export const MISSING = -1;
