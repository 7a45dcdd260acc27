// Fetches, checks and decodes the chunks of a plan into one buffer. Twin: src/engine/decode.ts.
//
// The first stage reads the headers, which give the sizes. The owner then allocates the exact output, and the second
// stage fills it.
#pragma once

#include <vector>

#include "chunk_reader.h"
#include "locate.h"
#include "mapping.h"
#include "pool.h"

namespace arrayrecord {

class DecodeJob final : public Job {
 public:
  // The leading chunks whose records fit the budget.
  struct Extent {
    size_t chunks;
    uint64_t bytes, records;
    // The decoded size of the chunk after them, or 0.
    uint64_t next_size;
  };

  // `find` gives the mapping with a row's number. A row without one lies in `slab`.
  DecodeJob(Span<const PlanRow> plan, Bytes slab, const std::function<std::shared_ptr<Mapping>(uint32_t)>& find,
            uint64_t max_chunk_bytes);

  bool is_measuring() const { return out_ == nullptr; }
  const std::vector<ChunkReader>& chunks() const { return chunks_; }

  // After the first stage: drops the chunks that do not fit.
  Extent Limit(uint64_t budget);

  // Sets the second stage. `offsets` has one entry more than there are records.
  void SetOutput(uint8_t* out, uint32_t* offsets);

  void Run(size_t task, Workspace& workspace) override;

 private:
  // Where a task of the second stage begins.
  struct Start {
    uint32_t chunk, byte, record;
  };

  void ReadHeaders(size_t first, size_t end);
  void StartDiskReads();

  std::vector<ChunkReader> chunks_;
  std::vector<std::shared_ptr<Mapping>> mappings_;
  std::vector<Start> starts_;
  const uint64_t max_chunk_bytes_;
  bool has_slab_ = false;
  uint8_t* out_ = nullptr;
  uint32_t* offsets_ = nullptr;
  std::atomic<bool> cold_{false};
  std::atomic<size_t> next_disk_read_{0};
};

}  // namespace arrayrecord
