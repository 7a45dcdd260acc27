// CRC32C (Castagnoli). Twin: src/checksum/crc32c.ts.
#pragma once

#include <cstddef>
#include <vector>

#include "cpu.h"

namespace arrayrecord {

// `seed` is the CRC of the bytes that came before, or 0.
using CrcFunction = uint32_t(const uint8_t* data, size_t size, uint32_t seed);

// The implementations that this CPU can run.
std::vector<Variant<CrcFunction>> Crc32cVariants();

// The fastest of them.
uint32_t Crc32c(const uint8_t* data, size_t size, uint32_t seed);

}  // namespace arrayrecord
