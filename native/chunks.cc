#include "chunks.h"

#include <algorithm>

#include "highway.h"

namespace arrayrecord {
namespace {

constexpr uint64_t kBlock = 65536;
constexpr uint64_t kBlockHeaderSize = 24;
constexpr uint64_t kUsable = kBlock - kBlockHeaderSize;
constexpr uint64_t kChunkHeaderSize = 40;
constexpr uint64_t kTransposed = 256;
constexpr uint64_t kTooLarge = uint64_t{1} << 53;

// kTooLarge for anything that is not a safe, non-negative number.
uint64_t ToInteger(double value) {
  return value >= 0 && value < double(kTooLarge) ? uint64_t(value) : kTooLarge;
}

uint64_t Advance(uint64_t position, uint64_t size) {
  return position + size + (size + (position + kUsable - 1) % kBlock) / kUsable * kBlockHeaderSize;
}

uint64_t ChunkEnd(uint64_t begin, uint64_t data_size, uint64_t records) {
  uint64_t least = begin + records;
  if (least % kBlock != 0 && least % kBlock <= kBlockHeaderSize) least += kBlockHeaderSize + 1 - least % kBlock;
  return std::max(Advance(begin, kChunkHeaderSize + data_size), least);
}

// Both kinds of header begin with the hash of their other bytes.
bool IsSealed(const uint8_t* header, size_t size) { return Load64(header) == HighwayHash(header + 8, size - 8); }
void Seal(uint8_t* header, size_t size) { Store64(header, HighwayHash(header + 8, size - 8)); }

// Copies a chunk's bytes out, checking and dropping the block headers among them.
struct ChunkCursor {
  const uint8_t* chunk;
  uint64_t begin, position;

  bool Take(uint8_t* to, uint64_t size) {
    while (size > 0) {
      if (position % kBlock == 0) {
        uint8_t header[kBlockHeaderSize];
        std::memcpy(header, chunk + (position - begin), sizeof header);
        if (!IsSealed(header, sizeof header) || Load64(header + 8) != position - begin) return false;
        position += kBlockHeaderSize;
      }
      const uint64_t step = std::min(size, kBlock - position % kBlock);
      std::memcpy(to, chunk + (position - begin), step);
      to += step;
      position += step;
      size -= step;
    }
    return true;
  }
};

// kTooLarge if the varint is cut short, too long or too large.
uint64_t TakeVarint(const uint8_t* data, uint64_t& at, uint64_t end) {
  uint64_t value = 0;
  for (int shift = 0; shift < 56 && at < end; shift += 7) {
    const uint8_t byte = data[at++];
    value |= uint64_t(byte & 0x7f) << shift;
    if (byte < 0x80) return std::min(value, kTooLarge);
  }
  return kTooLarge;
}

Fault UnframeOne(Bytes source, const PlanRow& row, Span<uint8_t> out, uint64_t& used, FoundRow& found) {
  const uint64_t begin = ToInteger(row.begin), end = ToInteger(row.end), at = ToInteger(row.at);
  if (end == kTooLarge || Advance(begin, kChunkHeaderSize) > end || at + (end - begin) > source.size) return kBounds;
  if (begin % kBlock != 0 && begin % kBlock <= kBlockHeaderSize) return kBounds;

  // Everything is copied before it is hashed, so a file that changes cannot slip bytes past the check.
  ChunkCursor cursor{source.data + at, begin, begin};
  uint8_t header[kChunkHeaderSize];
  if (!cursor.Take(header, sizeof header)) return kBlockHeader;
  if (!IsSealed(header, sizeof header)) return kHeaderHash;
  const uint64_t data_size = Load64(header + 8), records = Load64(header + 24) >> 8;
  const uint64_t decoded_size = Load64(header + 32);
  if (data_size > out.size - used || ChunkEnd(begin, data_size, records) > end) return kBounds;
  if (!cursor.Take(out.data + used, data_size)) return kBlockHeader;
  if (HighwayHash(out.data + used, data_size) != Load64(header + 16)) return kDataHash;
  if (header[24] != 'r' && header[24] != 't') return kChunkType;
  if (data_size == 0 || decoded_size >= kTooLarge) return kMalformed;

  const uint8_t codec = out.data[used];
  uint64_t data_end = used + data_size, sizes_start = used + 1;
  if (header[24] == 't') {
    found = {double(records), double(decoded_size), double(kTransposed + codec), double(used),
             double(used),    double(used),         double(data_end)};
    used = data_end;
    return kNone;
  }
  const uint64_t sizes_size = TakeVarint(out.data, sizes_start, data_end);
  if (sizes_size > data_end - sizes_start) return kMalformed;
  uint64_t sizes_end = sizes_start + sizes_size, values_start = sizes_end;
  const uint64_t stated = codec == 0 ? data_end - values_start : TakeVarint(out.data, values_start, data_end);
  if (stated != decoded_size) return kMalformed;
  if (records == 1) {
    std::memmove(out.data + used, out.data + values_start, data_end - values_start);
    data_end -= values_start - used;
    sizes_start = sizes_end = values_start = used;
  }
  found = {double(records),   double(decoded_size), double(codec),   double(sizes_start),
           double(sizes_end), double(values_start), double(data_end)};
  used = data_end;
  return kNone;
}

// A random read waits for memory far longer than it computes, so the next chunks are asked for early.
void Prefetch([[maybe_unused]] Bytes source, [[maybe_unused]] const PlanRow& row) {
#ifdef __GNUC__
  const uint64_t at = ToInteger(row.at), size = std::min<uint64_t>(ToInteger(row.end - row.begin), 2048);
  if (at + size > source.size) return;
  for (uint64_t line = 0; line < size; line += 64) __builtin_prefetch(source.data + at + line);
#endif
}

// The chunk's header and data lie together at the end of its room. Moves them forward into
// place around the block headers, and zeroes what is left.
void Spread(uint8_t* room, uint64_t begin, uint64_t end, uint64_t size) {
  const uint8_t* from = room + (end - begin - size);
  for (uint64_t position = begin; position < end;) {
    uint8_t* to = room + (position - begin);
    if (position % kBlock == 0) {
      Store64(to + 8, position - begin);
      Store64(to + 16, end - position);
      Seal(to, kBlockHeaderSize);
      position += kBlockHeaderSize;
      continue;
    }
    const uint64_t step = std::min(end - position, kBlock - position % kBlock);
    const uint64_t filled = std::min(step, size);
    std::memmove(to, from, filled);
    std::memset(to + filled, 0, step - filled);
    from += filled;
    size -= filled;
    position += step;
  }
}

}  // namespace

Progress Unframe(Bytes source, Span<const PlanRow> plan, Span<uint8_t> out, FoundRow* found) {
  uint64_t used = 0;
  for (size_t i = 0; i < plan.size; ++i) {
    if (i == 0) Prefetch(source, plan.data[0]);
    if (i + 1 < plan.size) Prefetch(source, plan.data[i + 1]);
    const Fault fault = UnframeOne(source, plan.data[i], out, used, found[i]);
    if (fault != kNone) return {i, fault};
  }
  return {plan.size, kNone};
}

bool Frame(double position, Bytes heads, Bytes bodies, Span<const FrameRow> rows, Span<uint8_t> out) {
  const uint64_t origin = ToInteger(position);
  if (origin % kBlock != 0 && origin % kBlock <= kBlockHeaderSize) return false;
  uint64_t begin = origin, head = 0, body = 0;
  for (size_t i = 0; i < rows.size; ++i) {
    const FrameRow& row = rows.data[i];
    const uint64_t head_end = ToInteger(row.head_end), body_end = ToInteger(row.body_end);
    if (head_end < head || head_end > heads.size || body_end < body || body_end > bodies.size) return false;
    const uint64_t records = ToInteger(row.records), data_size = head_end - head + body_end - body;
    const uint64_t end = ChunkEnd(begin, data_size, records);
    if (end - origin > out.size) return false;

    uint8_t* data = out.data + (end - origin - data_size);
    uint8_t* header = data - kChunkHeaderSize;
    std::copy(heads.data + head, heads.data + head_end, data);
    std::copy(bodies.data + body, bodies.data + body_end, data + (head_end - head));
    Store64(header + 8, data_size);
    Store64(header + 16, HighwayHash(data, data_size));
    Store64(header + 24, records << 8 | (ToInteger(row.type) & 0xff));
    Store64(header + 32, ToInteger(row.decoded_size));
    Seal(header, kChunkHeaderSize);
    const uint64_t size = kChunkHeaderSize + data_size;
    if (end - begin != size) Spread(out.data + (begin - origin), begin, end, size);
    begin = end;
    head = head_end;
    body = body_end;
  }
  return begin - origin == out.size;
}

}  // namespace arrayrecord
