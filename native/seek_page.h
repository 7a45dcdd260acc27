// Reads a page of a seek table with 4-byte entries. Twin: `parseSeekPage` in src/format/seek-table.ts.
#pragma once

#include "blocks.h"
#include "crc32c.h"
#include "mapping.h"

namespace arrayrecord {

// Fills `ends` from the page at `position` in `file`, and gives its base. Gives -1 if the page cannot be read or fails
// its CRC, or if its chunks are out of order or end past `limit`.
inline double ReadSeekPage(Bytes file, uint64_t position, uint32_t page, uint64_t limit, Span<uint32_t> ends) {
  uint8_t base[8], crc[4];
  const Span<uint8_t> entries{reinterpret_cast<uint8_t*>(ends.data), ends.size * sizeof(uint32_t)};
  if (ends.size == 0 || Advance(position, sizeof base + entries.size + sizeof crc) > file.size) return -1;
  const bool read = Guard(file, [&] {
    uint64_t at = position;
    // The page has a check of its own, so those of the block headers in it do not count.
    for (const Span<uint8_t> part : {Span<uint8_t>{base, sizeof base}, entries, Span<uint8_t>{crc, sizeof crc}}) {
      TakeContent(file.data + at, at, at, part.data, part.size);
      at = Advance(at, part.size);
    }
  });
  if (!read || (Crc32c(entries.data, entries.size, Crc32c(base, sizeof base, 0)) ^ page) != Load32(crc)) return -1;
  uint32_t disorder = ends.data[0] == 0;
  for (size_t i = 1; i < ends.size; ++i) disorder |= ends.data[i] <= ends.data[i - 1];
  return disorder == 0 && std::min(Load64(base), kTooLarge) + ends.data[ends.size - 1] <= limit ? double(Load64(base)) : -1;
}

}  // namespace arrayrecord
