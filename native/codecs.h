// Decoders whose npm or Node counterparts cost more for each call than for a record's bytes. Those
// counterparts are their twins, in src/compress/.
#pragma once

#include "chunks.h"

namespace arrayrecord {

// True only if `input` is whole and valid, and fills `out` exactly.
using Decoder = bool(Bytes input, Span<uint8_t> out);

bool DecodeSnappy(Bytes input, Span<uint8_t> out);

// The Brotli decoder inside the running Node, or null where its binary does not export it.
Decoder* FindBrotli();

}  // namespace arrayrecord
