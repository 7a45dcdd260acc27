// Finds chunks in a file's index, many in one call. Twin: `ChunkList.add` and `IndexedFile.locateSync` in src/reader/.
#pragma once

#include "bytes.h"

namespace arrayrecord {

// A row of a Float64Array, as src/engine/decode.ts defines it.
struct PlanRow {
  double file, chunk, records, begin, end, weight, mapping, at;
};

// The numbers that `IndexedFile.useIndex` in src/reader/indexed-file.ts lists.
struct IndexShape {
  double length, group_size, expansion, max_stored_bytes;
  // For a seek table with 4-byte entries: the offset of its chunk, the bytes before its first page, the entries in a
  // page, and the offset by which all chunks end.
  double table_offset, table_skip, page_entries, limit;
};

// The index's memory belongs to TypeScript. It is either a list of all offsets, or a cache of the seek table's pages.
struct Index {
  IndexShape shape;
  Span<double> offsets;  // The list, or the base of the page in each slot.
  Span<int32_t> pages;   // The page in each slot, or -1. Empty for a list.
  Span<uint32_t> ends;   // The entries of the page in each slot.
};

// Fills in `rows`, whose `chunk` is set. Their cumulative weight starts at `weight`. Pages that are not in the cache
// are read from `file`. Returns the number of rows before the first that has a damaged page or is over a limit.
size_t Locate(const Index& index, Bytes file, double weight, Span<PlanRow> rows);

}  // namespace arrayrecord
