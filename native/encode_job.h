// Compresses, hashes and frames records as the next chunks of a file. Twin: src/engine/encode.ts.
//
// In the first stage each chunk is built in a slot of the output that is large enough for any result. The second
// stage waits for the jobs before it, which fix its place in the file, and moves the chunks together.
#pragma once

#include <vector>

#include "pool.h"

namespace arrayrecord {

class EncodeJob final : public Job {
 public:
  // `offsets` has passed Accepts. `position` is where the next chunk goes, and is moved on in the second stage.
  EncodeJob(Bytes bytes, Span<const uint32_t> offsets, uint64_t group_size, Compression compression, double* position);

  static bool Accepts(Bytes bytes, Span<const uint32_t> offsets);

  size_t chunks() const { return chunks_.size(); }
  uint64_t capacity() const { return capacity_; }
  // The bytes of the output that were filled, or 0 if memory ran out.
  uint64_t size() const { return failed_ ? 0 : size_; }

  // `out` has `capacity` bytes. `begins` gets the position of each chunk.
  void SetOutput(uint8_t* out, double* begins);

  void Run(size_t task, Workspace& workspace) override;
  bool Advance() override;

 private:
  struct Chunk {
    uint64_t slot, data_size;
  };

  Span<const uint32_t> OffsetsOf(size_t chunk) const;
  bool Encode(size_t chunk, Workspace& workspace);
  void Place();

  const Bytes bytes_;
  const Span<const uint32_t> offsets_;
  const uint64_t group_size_;
  const Compression compression_;
  double* const position_;
  std::vector<Chunk> chunks_;
  // The first chunk of each task, then the number of chunks.
  std::vector<size_t> starts_;
  uint64_t capacity_ = 0, size_ = 0;
  uint8_t* out_ = nullptr;
  double* begins_ = nullptr;
  std::atomic<bool> failed_{false};
};

}  // namespace arrayrecord
