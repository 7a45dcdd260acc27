// 64-bit HighwayHash under Riegeli's key. Twin: src/checksum/highway-twin.ts.
#pragma once

#include <cstddef>
#include <vector>

#include "cpu.h"

namespace arrayrecord {

using HashFunction = uint64_t(const uint8_t* data, size_t size);

// The implementations that this CPU can run.
std::vector<Variant<HashFunction>> HighwayVariants();

// The fastest of them.
uint64_t HighwayHash(const uint8_t* data, size_t size);

}  // namespace arrayrecord
