// Checks and decodes one chunk. Twin, with the contract in full: src/format/decode.ts.
#pragma once

#include "blocks.h"
#include "workspace.h"

namespace arrayrecord {

// The numbers are those of `Fault` in src/format/faults.ts.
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

// Everything is copied before it is hashed, so a file that changes cannot slip bytes past a check.
class ChunkReader {
 public:
  // The chunk lies from `begin` to `end` in its file, and at `at` in `source`. None of these is trusted.
  ChunkReader(Bytes source, uint64_t at, uint64_t begin, uint64_t end, uint32_t records);

  // The bytes that the index gives the chunk. Empty if they are out of bounds.
  Bytes stored() const { return stored_; }
  uint32_t records() const { return records_; }
  Fault fault() const { return fault_; }
  // The number that explains the fault: a count, a size or a codec.
  uint64_t detail() const { return detail_; }
  // These two are 0 until the header has passed its checks. `cost` is a rough time for Decode, in nanoseconds.
  uint64_t decoded_size() const { return decoded_size_; }
  uint64_t cost() const;

  // Asks the CPU for the first `size` bytes. A random read waits for memory far longer than it computes.
  void Prefetch(size_t size) const;

  bool ReadHeader(uint64_t max_bytes);

  // Fills `decoded_size` bytes of `out`. `ends` gets the end of each record but the last, with `base` added.
  bool Decode(Workspace& workspace, uint8_t* out, uint32_t* ends, uint32_t base);

 private:
  bool Fail(Fault fault, uint64_t detail = 0);
  bool Take(uint64_t skip, uint8_t* to, uint64_t size);
  bool DecodeSizes(Workspace& workspace, Bytes sizes, uint32_t* ends, uint32_t base);

  Bytes stored_ = {};
  uint64_t begin_, data_size_ = 0, data_hash_ = 0, decoded_size_ = 0, detail_ = 0;
  uint32_t records_;
  Fault fault_ = Fault::kNone;
  uint8_t type_ = 0, codec_ = 0;
};

}  // namespace arrayrecord
