#include "locate.h"

#include "blocks.h"
#include "crc32c.h"
#include "mapping.h"

namespace arrayrecord {
namespace {

constexpr uint64_t kBaseSize = 8, kCrcSize = 4;
constexpr uint64_t kMostChunkRecords = 1 << 27;

// Fills `ends` from the page at `position`, and gives its base. Gives -1 if the page cannot be read or fails its CRC,
// or if its chunks are out of order or end past `limit`. Twin: `parseSeekPage` in src/format/seek-table.ts.
double ReadPage(Bytes file, uint64_t position, uint32_t page, uint64_t limit, Span<uint32_t> ends) {
  uint8_t base[kBaseSize], crc[kCrcSize];
  const Span<uint8_t> entries{reinterpret_cast<uint8_t*>(ends.data), ends.size * sizeof(uint32_t)};
  if (Advance(position, sizeof base + entries.size + sizeof crc) > file.size) return -1;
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
  const bool fits = std::min(Load64(base), kTooLarge) + ends.data[ends.size - 1] <= limit;
  return disorder == 0 && fits ? double(Load64(base)) : -1;
}

bool FindInPages(const Index& index, Bytes file, uint32_t chunks, uint32_t chunk, PlanRow& row) {
  const uint32_t entries = uint32_t(index.shape.page_entries), page = chunk / entries, entry = chunk % entries;
  const size_t slot = page % uint32_t(index.pages.size);
  uint32_t* const ends = index.ends.data + slot * entries;
  if (index.pages.data[slot] != int32_t(page)) {
    const uint64_t skip = ToInteger(index.shape.table_skip) + page * (kBaseSize + entries * sizeof(uint32_t) + kCrcSize);
    const uint64_t position = Advance(ToInteger(index.shape.table_offset), skip);
    const size_t count = std::min(entries, chunks - page * entries);
    index.offsets.data[slot] = ReadPage(file, position, page, ToInteger(index.shape.limit), {ends, count});
    index.pages.data[slot] = index.offsets.data[slot] < 0 ? -1 : int32_t(page);
    if (index.pages.data[slot] < 0) return false;
  }
  row.begin = index.offsets.data[slot] + (entry == 0 ? 0 : ends[entry - 1]);
  row.end = index.offsets.data[slot] + ends[entry];
  return true;
}

}  // namespace

size_t Locate(const Index& index, Bytes file, double weight, Span<PlanRow> rows) {
  const uint64_t length = ToInteger(index.shape.length), group_size = ToInteger(index.shape.group_size);
  const uint64_t entries = ToInteger(index.shape.page_entries), slots = index.pages.size;
  if (group_size == 0 || std::min(length, group_size) > kMostChunkRecords) return 0;
  const uint64_t chunks = (length + group_size - 1) / group_size;
  const bool has_room = slots == 0 ? index.offsets.size > chunks
                                   : slots <= INT32_MAX && entries > 0 && index.offsets.size >= slots && index.ends.size / slots >= entries;
  if (chunks > INT32_MAX || !has_room) return 0;

  for (PlanRow& row : rows) {
    const uint64_t chunk = ToInteger(row.chunk);
    const size_t done = size_t(&row - rows.data);
    if (chunk >= chunks || (slots > 0 && !FindInPages(index, file, uint32_t(chunks), uint32_t(chunk), row))) return done;
    if (slots == 0) {
      row.begin = index.offsets.data[chunk];
      row.end = index.offsets.data[chunk + 1];
    }
    if (row.end - row.begin > index.shape.max_stored_bytes) return done;
    row.records = double(int64_t(std::min(group_size, length - chunk * group_size)));
    row.weight = weight += (row.end - row.begin) * index.shape.expansion;
    row.at = row.begin;
  }
  return rows.size;
}

}  // namespace arrayrecord
