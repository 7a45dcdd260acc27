// Holds every CRC32C and HighwayHash kernel that this CPU can run to a reference, and prints their
// names. It needs no Node, so it runs under an emulator.
#include <cstdio>
#include <random>

#include "crc32c.h"
#include "highway.h"

using namespace arrayrecord;

static uint32_t BitByBit(const uint8_t* data, size_t size, uint32_t seed) {
  uint32_t crc = ~seed;
  for (size_t i = 0; i < size; ++i) {
    crc ^= data[i];
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1 ? 0x82f63b78 : 0);
  }
  return ~crc;
}

int main() {
  std::mt19937 random(1);
  std::vector<size_t> sizes = {12287, 12288, 12289, 65535, 65536, 65537};
  for (size_t size = 0; size < 1100; ++size) sizes.push_back(size);
  for (const size_t size : sizes) {
    for (size_t offset = 0; offset < 16; ++offset) {
      // The bytes end where their allocation does, so a sanitizer sees any read past them.
      std::vector<uint8_t> buffer(offset + size + (offset + size == 0));
      for (uint8_t& byte : buffer) byte = uint8_t(random());
      const uint8_t* data = buffer.data() + offset;
      const uint32_t seed = random(), expected = BitByBit(data, size, seed);
      for (const auto& kernel : Crc32cVariants()) {
        if (kernel.run(data, size, seed) != expected) return std::printf("%s: wrong at %zu\n", kernel.name, size), 1;
      }
      if (HighwayVariants().back().run(data, size) != HighwayHash(data, size)) return std::puts("hashes differ"), 1;
    }
  }
  // The data hash in the signature of every Riegeli file.
  if (HighwayHash(nullptr, 0) != 0x72c3b1e9c0139fe1) return std::puts("wrong hash of no bytes"), 1;
  for (const auto& kernel : Crc32cVariants()) std::puts(kernel.name);
  for (const auto& kernel : HighwayVariants()) std::puts(kernel.name);
}
