// 64-bit HighwayHash under Riegeli's key. Twin: src/checksum/highway.ts.
#pragma once

#include <cstddef>
#include <utility>
#include <vector>

#include "cpu.h"

namespace arrayrecord {

using HashFunction = uint64_t(const uint8_t* data, size_t size);

// The implementations that this CPU can run.
std::vector<Variant<HashFunction>> HighwayVariants();

// The fastest of them.
uint64_t HighwayHash(const uint8_t* data, size_t size);

// The state of a hash in progress: four vectors of four little-endian 64-bit lanes.
constexpr size_t kHighwayStateSize = 128;

// Absorbs the whole 32-byte packets of `input` into `state`.
void HighwayAbsorb(uint8_t* state, Bytes input);

// Hashes two inputs at once. One hash is bound by instruction latency, so interleaving two takes little longer.
std::pair<uint64_t, uint64_t> HighwayHashPair(Bytes first, Bytes second);

}  // namespace arrayrecord
