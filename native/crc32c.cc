// A CRC register is a polynomial over GF(2), stored reflected: bit 31 holds x^0. Appending n zero bits multiplies it by
// x^n, which is how the CRCs of separate stripes are combined.
#include "crc32c.h"

#if AR_X86
#include <immintrin.h>
#elif AR_ARM
#include <arm_acle.h>
#endif

namespace arrayrecord {
namespace {

constexpr uint32_t TimesX(uint32_t value) { return value >> 1 ^ (value & 1 ? 0x82f63b78 : 0); }

constexpr uint32_t Multiply(uint32_t a, uint32_t b) {
  uint32_t product = 0;
  for (; a != 0; a <<= 1, b = TimesX(b)) product ^= a >> 31 ? b : 0;
  return product;
}

constexpr uint32_t PowerOfX(uint64_t n) {
  uint32_t result = 1u << 31;
  for (uint32_t square = 1u << 30; n != 0; n >>= 1, square = Multiply(square, square)) {
    if (n & 1) result = Multiply(result, square);
  }
  return result;
}

// of[k][b] is the register after byte b and k zero bytes.
struct Tables {
  uint32_t of[8][256];

  Tables() {
    for (uint32_t byte = 0; byte < 256; ++byte) {
      uint32_t crc = byte;
      for (auto& table : of) {
        for (int bit = 0; bit < 8; ++bit) crc = TimesX(crc);
        table[byte] = crc;
      }
    }
  }
};

uint32_t CrcPortable(const uint8_t* data, size_t size, uint32_t seed) {
  static const Tables tables;
  uint32_t crc = ~seed;
  for (; size >= 8; data += 8, size -= 8) {
    const uint64_t word = Load64(data) ^ crc;
    crc = 0;
    for (int i = 0; i < 8; ++i) crc ^= tables.of[7 - i][word >> (8 * i) & 0xff];
  }
  for (; size > 0; ++data, --size) crc = crc >> 8 ^ tables.of[0][(crc ^ *data) & 0xff];
  return ~crc;
}

#if AR_X86
// From Clang 14 on, crc32 is a separate target feature. Enabling sse4.2 does not restore it if the compiler driver has
// disabled it.
#if defined(__clang__) && __clang_major__ >= 14
#define AR_NARROW_FEATURES "sse4.2,pclmul,crc32"
#else
#define AR_NARROW_FEATURES "sse4.2,pclmul"
#endif
#define AR_CRC AR_TARGET(AR_NARROW_FEATURES)
AR_CRC inline uint32_t Step64(uint32_t crc, uint64_t word) { return uint32_t(_mm_crc32_u64(crc, word)); }
AR_CRC inline uint32_t Step8(uint32_t crc, uint8_t byte) { return _mm_crc32_u8(crc, byte); }

template <size_t kBytes>
AR_CRC inline uint32_t Skip(uint32_t crc) {
  // The carry-less product gains one factor of x, and reducing it gains 32 more.
  constexpr uint32_t factor = PowerOfX(8 * kBytes - 33);
  const __m128i product = _mm_clmulepi64_si128(_mm_cvtsi32_si128(int(crc)), _mm_cvtsi32_si128(int(factor)), 0);
  return Step64(0, uint64_t(_mm_cvtsi128_si64(product)));
}
#elif AR_ARM
#ifdef __clang__
#define AR_CRC AR_TARGET("crc")
AR_CRC inline uint32_t Step64(uint32_t crc, uint64_t word) { return __builtin_arm_crc32cd(crc, word); }
AR_CRC inline uint32_t Step8(uint32_t crc, uint8_t byte) { return __builtin_arm_crc32cb(crc, byte); }
#else
#define AR_CRC AR_TARGET("+crc")
AR_CRC inline uint32_t Step64(uint32_t crc, uint64_t word) { return __crc32cd(crc, word); }
AR_CRC inline uint32_t Step8(uint32_t crc, uint8_t byte) { return __crc32cb(crc, byte); }
#endif

template <size_t kBytes>
inline uint32_t Skip(uint32_t crc) {
  constexpr uint32_t factor = PowerOfX(8 * kBytes);
  return Multiply(factor, crc);
}
#endif

#ifdef AR_CRC
// The CRC instruction has a latency of three cycles and a throughput of one a cycle, so three stripes are interleaved.
template <size_t kStripe>
AR_CRC inline uint32_t ThreeStripes(const uint8_t*& data, size_t& size, uint32_t crc) {
  for (; size >= 3 * kStripe; data += 3 * kStripe, size -= 3 * kStripe) {
    uint32_t second = 0, third = 0;
    for (size_t line = 0; line < kStripe; line += 64) {
      // The CPU's own prefetcher stops at each page, so ask for the next three stripes, in order. They may lie past the
      // input's end, where the caller's next block often is.
      const uintptr_t ahead = reinterpret_cast<uintptr_t>(data) + 3 * (kStripe + line);
      for (size_t i = 0; i < 3 * 64; i += 64) PrefetchLine(ahead + i);
      for (size_t i = line; i < line + 64; i += 8) {
        crc = Step64(crc, Load64(data + i));
        second = Step64(second, Load64(data + kStripe + i));
        third = Step64(third, Load64(data + 2 * kStripe + i));
      }
    }
    crc = Skip<2 * kStripe>(crc) ^ Skip<kStripe>(second) ^ third;
  }
  return crc;
}

AR_CRC uint32_t CrcInstruction(const uint8_t* data, size_t size, uint32_t seed) {
  uint32_t crc = ThreeStripes<4096>(data, size, ~seed);
  crc = ThreeStripes<320>(data, size, crc);
  for (; size >= 8; data += 8, size -= 8) crc = Step64(crc, Load64(data));
  for (; size > 0; ++data, --size) crc = Step8(crc, *data);
  return ~crc;
}
#endif

#if AR_X86
#define AR_WIDE AR_TARGET("avx512f,vpclmulqdq," AR_NARROW_FEATURES)

// Moves each 16-byte lane kBytes further along the message, and adds what lies there.
template <size_t kBytes>
AR_WIDE inline __m512i Fold(__m512i lanes, __m512i there) {
  constexpr long long low = PowerOfX(8 * kBytes + 31), high = PowerOfX(8 * kBytes - 33);
  const __m512i factors = _mm512_set4_epi64(high, low, high, low);
  return _mm512_ternarylogic_epi64(_mm512_clmulepi64_epi128(lanes, factors, 0x00),
                                   _mm512_clmulepi64_epi128(lanes, factors, 0x11), there, 0x96);
}

AR_WIDE uint32_t CrcAvx512(const uint8_t* data, size_t size, uint32_t seed) {
  if (size < 512) return CrcInstruction(data, size, seed);
  const size_t unaligned = (0 - reinterpret_cast<uintptr_t>(data)) & 63;
  seed = CrcInstruction(data, unaligned, seed);
  data += unaligned;
  size -= unaligned;

  __m512i a = _mm512_xor_si512(_mm512_load_si512(data), _mm512_maskz_set1_epi32(1, int(~seed)));
  __m512i b = _mm512_load_si512(data + 64);
  __m512i c = _mm512_load_si512(data + 128);
  __m512i d = _mm512_load_si512(data + 192);
  for (data += 256, size -= 256; size >= 256; data += 256, size -= 256) {
    a = Fold<256>(a, _mm512_load_si512(data));
    b = Fold<256>(b, _mm512_load_si512(data + 64));
    c = Fold<256>(c, _mm512_load_si512(data + 128));
    d = Fold<256>(d, _mm512_load_si512(data + 192));
  }
  a = Fold<128>(Fold<64>(a, b), Fold<64>(c, d));
  for (; size >= 64; data += 64, size -= 64) a = Fold<64>(a, _mm512_load_si512(data));

  alignas(64) uint8_t folded[64];
  _mm512_store_si512(folded, a);
  return CrcInstruction(data, size, CrcInstruction(folded, sizeof folded, ~0u));
}
#endif

CrcFunction* const kFastest = Crc32cVariants().front().run;

}  // namespace

std::vector<Variant<CrcFunction>> Crc32cVariants() {
  std::vector<Variant<CrcFunction>> variants;
#if AR_X86
  if (cpu().avx512_clmul) variants.push_back({"avx512-vpclmulqdq", CrcAvx512});
  if (cpu().sse42_clmul) variants.push_back({"sse4.2-pclmulqdq", CrcInstruction});
#elif AR_ARM
  if (cpu().arm_crc) variants.push_back({"armv8-crc", CrcInstruction});
#endif
  variants.push_back({"portable", CrcPortable});
  return variants;
}

uint32_t Crc32c(const uint8_t* data, size_t size, uint32_t seed) { return kFastest(data, size, seed); }

}  // namespace arrayrecord
