#include "blocks.h"

#include "highway.h"

namespace arrayrecord {
namespace {

// Block headers and chunk headers both begin with the hash of their remaining bytes.
bool HasValidHeaderHash(const uint8_t* header, size_t size) { return Load64(header) == HighwayHash(header + 8, size - 8); }
void WriteHeaderHash(uint8_t* header, size_t size) { Store64(header, HighwayHash(header + 8, size - 8)); }

}  // namespace

bool CopyContent(const uint8_t* from, uint64_t position, uint64_t begin, uint8_t* to, uint64_t size) {
  bool intact = true;
  while (size > 0) {
    if (position % kBlockSize == 0) {
      uint8_t header[kBlockHeaderSize];
      std::memcpy(header, from, sizeof header);
      intact = intact && HasValidHeaderHash(header, sizeof header) && Load64(header + 8) == position - begin;
      from += kBlockHeaderSize;
      position += kBlockHeaderSize;
    }
    const uint64_t step = std::min(size, kBlockSize - position % kBlockSize);
    std::memcpy(to, from, step);
    to += step;
    from += step;
    position += step;
    size -= step;
  }
  return intact;
}

bool ParseChunkHeader(const uint8_t* bytes, ChunkHeader& header) {
  header = {std::min(Load64(bytes + 8), kTooLarge), Load64(bytes + 16), Load64(bytes + 24) >> 8, Load64(bytes + 32), bytes[24]};
  return HasValidHeaderHash(bytes, kChunkHeaderSize);
}

void WriteChunkHeader(uint8_t* chunk, uint8_t type, uint64_t data_size, uint64_t records, uint64_t decoded_size) {
  Store64(chunk + 8, data_size);
  Store64(chunk + 16, HighwayHash(chunk + kChunkHeaderSize, data_size));
  Store64(chunk + 24, records << 8 | type);
  Store64(chunk + 32, decoded_size);
  WriteHeaderHash(chunk, kChunkHeaderSize);
}

void PlaceChunk(Bytes chunk, uint64_t begin, uint64_t end, uint8_t* to) {
  for (uint64_t position = begin; position < end;) {
    if (position % kBlockSize == 0) {
      Store64(to + 8, position - begin);
      Store64(to + 16, end - position);
      WriteHeaderHash(to, kBlockHeaderSize);
      to += kBlockHeaderSize;
      position += kBlockHeaderSize;
    }
    const uint64_t step = std::min(end - position, kBlockSize - position % kBlockSize);
    const size_t filled = size_t(std::min<uint64_t>(step, chunk.size));
    if (to != chunk.data) std::memmove(to, chunk.data, filled);
    if (step > filled) std::memset(to + filled, 0, step - filled);
    chunk = {chunk.data + filled, chunk.size - filled};
    to += step;
    position += step;
  }
}

bool Frame(uint64_t position, Bytes data, Span<const FrameRow> rows, Span<uint8_t> out) {
  if (!IsChunkBoundary(position)) return false;
  uint64_t begin = position, data_begin = 0;
  for (const FrameRow& row : rows) {
    const uint64_t data_end = ToInteger(row.data_end), records = ToInteger(row.records);
    if (data_end < data_begin || data_end > data.size) return false;
    const uint64_t data_size = data_end - data_begin, end = ChunkEnd(begin, data_size, records);
    if (end - position > out.size) return false;

    uint8_t* chunk = out.data + (end - position - data_size - kChunkHeaderSize);
    std::memcpy(chunk + kChunkHeaderSize, data.data + data_begin, data_size);
    WriteChunkHeader(chunk, uint8_t(ToInteger(row.type)), data_size, records, ToInteger(row.decoded_size));
    PlaceChunk({chunk, size_t(kChunkHeaderSize + data_size)}, begin, end, out.data + (begin - position));
    begin = end;
    data_begin = data_end;
  }
  return begin - position == out.size;
}

}  // namespace arrayrecord
