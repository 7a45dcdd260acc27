// Riegeli's transposed chunks; see spec/transposed.md. Twin: src/container/transposed.ts.
#pragma once

#include "codecs.h"

namespace arrayrecord {

// Fills `out` with the records of a chunk's `data`, and `starts` with where each begins there.
// False unless the chunk fills both exactly.
bool DecodeTransposed(Bytes data, Codecs& codecs, Span<uint8_t> out, Span<uint32_t> starts);

}  // namespace arrayrecord
