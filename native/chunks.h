// Batch kernels that take chunks out of a file's blocks and lay chunks into them.
// Twins, with the contracts in full: src/format/unframe.ts and src/format/frame.ts.
//
// Rows are doubles because they live in a Float64Array. No value in a row or in the file is
// trusted: each is checked against the buffers before it is used.
#pragma once

#include <cstddef>
#include <cstdint>

namespace arrayrecord {

template <typename T>
struct Span {
  T* data;
  size_t size;
};
using Bytes = Span<const uint8_t>;

struct PlanRow {
  double chunk, begin, end, at;
};

struct FoundRow {
  double records, decoded_size, codec, sizes_start, sizes_end, values_start, values_end;
};

struct FrameRow {
  double type, records, decoded_size, head_end, body_end;
};

enum Fault : uint32_t {
  kNone,
  kBounds,
  kBlockHeader,
  kHeaderHash,
  kDataHash,
  kChunkType,
  kMalformed,
  kUnreadable,
};

struct Progress {
  size_t done;
  Fault fault;
};

// Stops at the first chunk that fails a check. It owns no resources, so a jump out of it is safe.
Progress Unframe(Bytes source, Span<const PlanRow> plan, Span<uint8_t> out, FoundRow* found);

// False if the rows do not describe exactly `out`.
bool Frame(double position, Bytes heads, Bytes bodies, Span<const FrameRow> rows, Span<uint8_t> out);

}  // namespace arrayrecord
