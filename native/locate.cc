#include "locate.h"

#include "blocks.h"
#include "crc32c.h"
#include "mapping.h"

namespace arrayrecord {
namespace {

constexpr uint64_t kBaseSize = 8, kCrcSize = 4;
// How many rows ahead a scattered lookup prefetches its index entry.
constexpr size_t kLookahead = 4;

// Fills `ends` from the page at `position`, and returns its base. Returns -1 if the page cannot be read or fails its
// CRC, or if its chunks are out of order or end past `limit`. Twin: `parseSeekPage` in src/container/seek-table.ts.
double ReadPage(Bytes file, uint64_t position, uint32_t page, uint64_t limit, Span<uint32_t> ends) {
  uint8_t base[kBaseSize], crc[kCrcSize];
  const Span<uint8_t> entries{reinterpret_cast<uint8_t*>(ends.data), ends.size * sizeof(uint32_t)};
  if (Advance(position, sizeof base + entries.size + sizeof crc) > file.size) return -1;
  const bool read = Guard(file, [&] {
    uint64_t at = position;
    // The page has its own CRC, so the hashes of any block headers within it are ignored.
    for (const Span<uint8_t> part : {Span<uint8_t>{base, sizeof base}, entries, Span<uint8_t>{crc, sizeof crc}}) {
      CopyContent(file.data + at, at, at, part.data, part.size);
      at = Advance(at, part.size);
    }
  });
  if (!read || (Crc32c(entries.data, entries.size, Crc32c(base, sizeof base, 0)) ^ page) != Load32(crc)) return -1;
  uint32_t disorder = ends.data[0] == 0;
  for (size_t i = 1; i < ends.size; ++i) disorder |= ends.data[i] <= ends.data[i - 1];
  const bool fits = std::min(Load64(base), kTooLarge) + ends.data[ends.size - 1] <= limit;
  return disorder == 0 && fits ? double(Load64(base)) : -1;
}

// Where a chunk's entry is, in the file and in the cache.
struct Entry {
  uint32_t page, within;
  size_t slot;
  uint32_t* ends;

  Entry(const Index& index, uint32_t chunk) {
    const uint32_t entries = uint32_t(index.shape.page_entries);
    page = chunk / entries;
    within = chunk % entries;
    slot = page < index.pages.size ? page : page % uint32_t(index.pages.size);
    ends = index.ends.data + slot * entries;
  }

  bool IsCached(const Index& index) const { return index.pages.data[slot] == int32_t(page); }

  uint64_t PagePosition(const IndexShape& shape) const {
    const uint64_t size = kBaseSize + uint64_t(shape.page_entries) * sizeof(uint32_t) + kCrcSize;
    return Advance(ToInteger(shape.table_offset), ToInteger(shape.table_skip) + page * size);
  }
};

void PrefetchEntry(const Index& index, Bytes file, uint32_t chunk) {
  constexpr size_t kUsualPage = 1036;
  const Entry entry(index, chunk);
  if (entry.IsCached(index)) return Prefetch({reinterpret_cast<const uint8_t*>(entry.ends + entry.within), 1});
  const uint64_t position = entry.PagePosition(index.shape);
  if (position + kUsualPage <= file.size) Prefetch({file.data + position, kUsualPage});
}

bool FindInPages(const Index& index, Bytes file, uint32_t chunks, uint32_t chunk, PlanRow& row) {
  const Entry entry(index, chunk);
  double& base = index.offsets.data[entry.slot];
  if (!entry.IsCached(index)) {
    const size_t count = std::min(uint32_t(index.shape.page_entries), chunks - (chunk - entry.within));
    base = ReadPage(file, entry.PagePosition(index.shape), entry.page, ToInteger(index.shape.limit), {entry.ends, count});
    index.pages.data[entry.slot] = base < 0 ? -1 : int32_t(entry.page);
    if (base < 0) return false;
  }
  row.begin = base + (entry.within == 0 ? 0 : entry.ends[entry.within - 1]);
  row.end = base + entry.ends[entry.within];
  return true;
}

}  // namespace

size_t Locate(const Index& index, Bytes file, double weight, Span<PlanRow> rows) {
  const uint64_t length = ToInteger(index.shape.length), group_size = ToInteger(index.shape.group_size);
  const uint64_t entries = ToInteger(index.shape.page_entries), slots = index.pages.size;
  if (group_size == 0 || std::min(length, group_size) > kMaxChunkRecords) return 0;
  const uint64_t chunks = (length + group_size - 1) / group_size;
  const bool has_room = slots == 0 ? index.offsets.size > chunks
                                   : slots <= INT32_MAX && entries > 0 && entries <= INT32_MAX && index.offsets.size >= slots && index.ends.size / slots >= entries;
  if (chunks > INT32_MAX || !has_room) return 0;

  for (PlanRow& row : rows) {
    const uint64_t chunk = ToInteger(row.chunk);
    const size_t done = size_t(&row - rows.data);
    const uint64_t later = done + kLookahead < rows.size ? ToInteger(rows.data[done + kLookahead].chunk) : chunks;
    if (slots > 0 && later < chunks && later != chunk + kLookahead) PrefetchEntry(index, file, uint32_t(later));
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
