// How chunks lie in a file's 64 KiB blocks. Twins: src/container/blocks.ts and src/container/encode.ts.
#pragma once

#include "bytes.h"

namespace arrayrecord {

constexpr uint64_t kBlockSize = 65536;
constexpr uint64_t kBlockHeaderSize = 24;
constexpr uint64_t kChunkHeaderSize = 40;
constexpr uint64_t kMaxChunkRecords = 1 << 27;
constexpr uint8_t kSimpleChunk = 'r', kTransposedChunk = 't';

struct ChunkHeader {
  uint64_t data_size, data_hash, records, decoded_size;
  uint8_t type;
};

// The position after `size` bytes of content that start at `position`, block headers included.
inline uint64_t Advance(uint64_t position, uint64_t size) {
  constexpr uint64_t kUsable = kBlockSize - kBlockHeaderSize;
  return position + size + (size + (position + kUsable - 1) % kBlockSize) / kUsable * kBlockHeaderSize;
}

// No chunk begins inside a block header, or right after one.
inline bool IsChunkBoundary(uint64_t position) {
  return position % kBlockSize == 0 || position % kBlockSize > kBlockHeaderSize;
}

// Where a chunk ends. It is padded to take at least one byte for each record.
inline uint64_t ChunkEnd(uint64_t begin, uint64_t data_size, uint64_t records) {
  uint64_t min = begin + records;
  if (!IsChunkBoundary(min)) min += kBlockHeaderSize + 1 - min % kBlockSize;
  return std::max(Advance(begin, kChunkHeaderSize + data_size), min);
}

// Copies `size` bytes of content from `from`, which lies at `position` in the file, and drops the block headers.
// False if one of those is damaged, or does not belong to the chunk at `begin`.
bool CopyContent(const uint8_t* from, uint64_t position, uint64_t begin, uint8_t* to, uint64_t size);

// False if the 40 bytes fail their hash.
bool ParseChunkHeader(const uint8_t* bytes, ChunkHeader& header);

// Writes the header, with both hashes, of a chunk whose `data_size` bytes of data follow at `chunk + 40`.
void WriteChunkHeader(uint8_t* chunk, uint8_t type, uint64_t data_size, uint64_t records, uint64_t decoded_size);

// Moves a chunk's header and data to `to`, as they lie in the file from `begin` to `end`: cut by block headers, and
// padded. The two may overlap if `chunk` ends no earlier than the result does.
void PlaceChunk(Bytes chunk, uint64_t begin, uint64_t end, uint8_t* to);

// A row of a Float64Array, as src/container/encode.ts defines it.
struct FrameRow {
  double type, records, decoded_size, data_end;
};

// Lays out chunks whose data is ready. False if the rows do not describe exactly `out`.
bool Frame(uint64_t position, Bytes data, Span<const FrameRow> rows, Span<uint8_t> out);

}  // namespace arrayrecord
