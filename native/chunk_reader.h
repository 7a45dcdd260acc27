// Checks and decodes one chunk. Twin, with the contract in full: src/container/decode.ts.
#pragma once

#include "blocks.h"
#include "workspace.h"

namespace arrayrecord {

// The numbers are those of `ChunkFault` in src/container/decode.ts.
enum class Fault : uint8_t {
  kNone,
  kBounds,
  kBlockHeader,
  kHeaderHash,
  kDataHash,
  kChunkType,
  kMalformed,
  kUnreadable,
  kRecordCount,
  kTooLarge,
  kUnknownCodec,
  kSizes,
  kValues,
  kTransposed,
  kNoMemory,
};

// Bytes are copied before they are hashed and decoded, so a file that changes meanwhile cannot bypass the check.
class ChunkReader {
 public:
  // The chunk lies from `begin` to `end` in its file, and at `at` in `source`. None of these is trusted.
  ChunkReader(Bytes source, uint64_t at, uint64_t begin, uint64_t end, uint32_t records);

  // The chunk's byte range according to the index. Empty if that is out of bounds.
  Bytes stored() const { return stored_; }
  uint32_t records() const { return records_; }
  Fault fault() const { return fault_; }
  // The number that explains the fault: a count, a size or a codec.
  uint64_t detail() const { return detail_; }
  // These two are 0 until the header has passed its checks. `cost` is a rough time for Decode, in nanoseconds.
  uint64_t decoded_size() const { return decoded_size_; }
  uint64_t cost() const { return cost_; }

  // Prefetches the first `size` bytes. A random read spends more time waiting for memory than computing.
  void PrefetchStored(size_t size = kPrefetchBytes) const { Prefetch({stored_.data, std::min(size, stored_.size)}); }

  bool ReadHeader(uint64_t max_bytes);

  // Where a chunk's records go: `decoded_size` bytes, and the end of each record but the last, with `base` added.
  struct Output {
    uint8_t* bytes;
    uint32_t* ends;
    uint32_t base;
  };

  bool Decode(Workspace& workspace, Output out);

  // Like two calls of Decode, but it computes both hashes at once.
  static void DecodePair(Workspace& workspace, ChunkReader& first, Output first_out, ChunkReader& second, Output second_out);

 private:
  static constexpr size_t kPrefetchBytes = 2048;

  bool Fail(Fault fault, uint64_t detail = 0);
  bool CopyStored(uint64_t skip, uint8_t* to, uint64_t size);
  Bytes CopyData(Scratch& scratch, Output out);
  bool DecodeData(Workspace& workspace, Bytes copy, uint64_t hash, Output out);
  bool DecodeSizes(Workspace& workspace, Bytes sizes, uint32_t* ends, uint32_t base);

  Bytes stored_ = {};
  uint64_t begin_, data_size_ = 0, data_hash_ = 0, decoded_size_ = 0, cost_ = 0, detail_ = 0;
  uint32_t records_;
  Fault fault_ = Fault::kNone;
  uint8_t type_ = 0, codec_ = 0;
};

}  // namespace arrayrecord
