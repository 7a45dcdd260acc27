// The raw Snappy format. Twin: the npm package `snappy`, whose output EncodeSnappy matches byte for byte.
#pragma once

#include "bytes.h"

namespace arrayrecord {

// True only if `input` is whole and valid, and fills `out` exactly.
bool DecodeSnappy(Bytes input, Span<uint8_t> out);

constexpr uint64_t SnappyBound(uint64_t size) { return 32 + size + size / 6; }

// `out` must hold SnappyBound(input.size) bytes. Returns the number written.
size_t EncodeSnappy(Bytes input, uint8_t* out);

}  // namespace arrayrecord
