#include "highway.h"

#include <utility>

#if AR_X86
#include <immintrin.h>
#elif AR_ARM
#include <arm_neon.h>
#endif

namespace arrayrecord {
namespace {

constexpr size_t kPacket = 32;
constexpr uint64_t kKey[4] = {0x2f696c6567656952, 0x0a7364726f636572, 0x2f696c6567656952,
                              0x0a7364726f636572};
constexpr uint64_t kSeed0[4] = {0xdbe6d5d5fe4cce2f, 0xa4093822299f31d0, 0x13198a2e03707344,
                                0x243f6a8885a308d3};
constexpr uint64_t kSeed1[4] = {0x3bd39e10cb0ef593, 0xc0acf169b5f18a8c, 0xbe5466cf34e90c6c,
                                0x452821e638d01377};
// The "zipper": byte i of the result is byte kZipper[i] of a pair of lanes.
constexpr uint8_t kZipper[16] = {3, 12, 2, 5, 14, 1, 15, 0, 11, 4, 10, 13, 9, 6, 8, 7};

// Lays the last `size` (1 to 31) bytes out in a zeroed packet, as the algorithm prescribes.
inline void PackTail(const uint8_t* tail, size_t size, uint8_t* packet) {
  const size_t whole = size & ~size_t{3};
  for (size_t i = 0; i < whole; i += 4) std::memcpy(packet + i, tail + i, 4);
  if (size >= 16) {
    std::memcpy(packet + 28, tail + size - 4, 4);
  } else if (size > whole) {
    packet[16] = tail[whole];
    packet[17] = tail[whole + (size - whole) / 2];
    packet[18] = tail[size - 1];
  }
}

constexpr uint64_t SwapHalves(uint64_t lane) { return lane << 32 | lane >> 32; }

struct Lanes {
  uint64_t v0[4], v1[4], mul0[4], mul1[4];

  // Written out byte by byte, so that each shift and mask is a constant.
  template <int kHalf, size_t... kByte>
  static uint64_t Zipped(const uint64_t* pair, std::index_sequence<kByte...>) {
    return (... | ((pair[kZipper[8 * kHalf + kByte] / 8] >> (kZipper[8 * kHalf + kByte] % 8 * 8) & 0xff) << (8 * kByte)));
  }

  static void AddZipped(const uint64_t* from, uint64_t* to) {
    for (int pair = 0; pair < 4; pair += 2) {
      to[pair] += Zipped<0>(from + pair, std::make_index_sequence<8>());
      to[pair + 1] += Zipped<1>(from + pair, std::make_index_sequence<8>());
    }
  }

  void Absorb(const uint8_t* packet) {
    for (int i = 0; i < 4; ++i) {
      v1[i] += mul0[i] + Load64(packet + 8 * i);
      mul0[i] ^= uint32_t(v1[i]) * (v0[i] >> 32);
      v0[i] += mul1[i];
      mul1[i] ^= uint32_t(v0[i]) * (v1[i] >> 32);
    }
    AddZipped(v1, v0);
    AddZipped(v0, v1);
  }
};

uint64_t HashPortable(const uint8_t* data, size_t size) {
  Lanes s;
  for (int i = 0; i < 4; ++i) {
    s.mul0[i] = kSeed0[i];
    s.mul1[i] = kSeed1[i];
    s.v0[i] = kSeed0[i] ^ kKey[i];
    s.v1[i] = kSeed1[i] ^ SwapHalves(kKey[i]);
  }
  for (; size >= kPacket; data += kPacket, size -= kPacket) s.Absorb(data);
  uint8_t packet[kPacket] = {};
  if (size > 0) {
    const auto rotate = [size](uint32_t half) -> uint32_t { return half << size | half >> (32 - size); };
    for (int i = 0; i < 4; ++i) {
      s.v0[i] += uint64_t{size} << 32 | size;
      s.v1[i] = uint64_t{rotate(uint32_t(s.v1[i] >> 32))} << 32 | rotate(uint32_t(s.v1[i]));
    }
    PackTail(data, size, packet);
    s.Absorb(packet);
  }
  for (int round = 0; round < 4; ++round) {
    for (int i = 0; i < 4; ++i) Store64(packet + 8 * i, SwapHalves(s.v0[i ^ 2]));
    s.Absorb(packet);
  }
  return s.v0[0] + s.v1[0] + s.mul0[0] + s.mul1[0];
}

#if AR_X86
AR_TARGET("avx2") inline __m256i Load256(const void* at) {
  return _mm256_loadu_si256(static_cast<const __m256i*>(at));
}

struct Vectors {
  __m256i v0, v1, mul0, mul1, zipper;

  AR_TARGET("avx2") inline void Absorb(__m256i packet) {
    v1 = _mm256_add_epi64(v1, _mm256_add_epi64(mul0, packet));
    mul0 = _mm256_xor_si256(mul0, _mm256_mul_epu32(v1, _mm256_srli_epi64(v0, 32)));
    v0 = _mm256_add_epi64(v0, mul1);
    mul1 = _mm256_xor_si256(mul1, _mm256_mul_epu32(v0, _mm256_srli_epi64(v1, 32)));
    v0 = _mm256_add_epi64(v0, _mm256_shuffle_epi8(v1, zipper));
    v1 = _mm256_add_epi64(v1, _mm256_shuffle_epi8(v0, zipper));
  }

  AR_TARGET("avx2") inline Vectors() {
    const __m256i key = Load256(kKey);
    mul0 = Load256(kSeed0);
    mul1 = Load256(kSeed1);
    v0 = _mm256_xor_si256(mul0, key);
    v1 = _mm256_xor_si256(mul1, _mm256_shuffle_epi32(key, 0xb1));
    zipper = _mm256_broadcastsi128_si256(_mm_loadu_si128(reinterpret_cast<const __m128i*>(kZipper)));
  }

  // Absorbs the rest of the input, and returns the hash.
  AR_TARGET("avx2") inline uint64_t Finish(const uint8_t* data, size_t size) {
    // Packed first, so that its small stores have retired by the time it is loaded whole.
    uint8_t packet[kPacket] = {};
    const size_t tail = size % kPacket;
    if (tail > 0) PackTail(data + size - tail, tail, packet);
    for (size_t at = 0; at < size - tail; at += kPacket) Absorb(Load256(data + at));
    if (tail > 0) {
      const __m256i count = _mm256_set1_epi32(int(tail));
      const __m256i rest = _mm256_set1_epi32(int(32 - tail));
      v0 = _mm256_add_epi64(v0, count);
      v1 = _mm256_or_si256(_mm256_sllv_epi32(v1, count), _mm256_srlv_epi32(v1, rest));
      Absorb(Load256(packet));
    }
    const __m256i order = _mm256_setr_epi32(5, 4, 7, 6, 1, 0, 3, 2);
    for (int round = 0; round < 4; ++round) Absorb(_mm256_permutevar8x32_epi32(v0, order));
    const __m256i sum = _mm256_add_epi64(_mm256_add_epi64(v0, v1), _mm256_add_epi64(mul0, mul1));
    return uint64_t(_mm_cvtsi128_si64(_mm256_castsi256_si128(sum)));
  }
};

AR_TARGET("avx2") AR_FLATTEN uint64_t HashAvx2(const uint8_t* data, size_t size) { return Vectors().Finish(data, size); }

AR_TARGET("avx2") AR_FLATTEN std::pair<uint64_t, uint64_t> HashPairAvx2(Bytes first, Bytes second) {
  Vectors a, b;
  const size_t common = std::min(first.size, second.size) / kPacket * kPacket;
  for (size_t at = 0; at < common; at += kPacket) {
    a.Absorb(Load256(first.data + at));
    b.Absorb(Load256(second.data + at));
  }
  return {a.Finish(first.data + common, first.size - common), b.Finish(second.data + common, second.size - common)};
}
#elif AR_ARM
// Two of the four lanes. The zipper mixes only within such a pair.
struct LanePair {
  uint64x2_t v0, v1, mul0, mul1;

  explicit LanePair(int first) : mul0(vld1q_u64(kSeed0 + first)), mul1(vld1q_u64(kSeed1 + first)) {
    const uint64x2_t key = vld1q_u64(kKey + first);
    v0 = veorq_u64(mul0, key);
    v1 = veorq_u64(mul1, Swapped(key));
  }

  static uint64x2_t Swapped(uint64x2_t lanes) { return vreinterpretq_u64_u32(vrev64q_u32(vreinterpretq_u32_u64(lanes))); }

  static uint64x2_t Zipped(uint64x2_t lanes) {
    return vreinterpretq_u64_u8(vqtbl1q_u8(vreinterpretq_u8_u64(lanes), vld1q_u8(kZipper)));
  }

  void Absorb(uint64x2_t packet) {
    v1 = vaddq_u64(v1, vaddq_u64(mul0, packet));
    mul0 = veorq_u64(mul0, vmull_u32(vmovn_u64(v1), vshrn_n_u64(v0, 32)));
    v0 = vaddq_u64(v0, mul1);
    mul1 = veorq_u64(mul1, vmull_u32(vmovn_u64(v0), vshrn_n_u64(v1, 32)));
    v0 = vaddq_u64(v0, Zipped(v1));
    v1 = vaddq_u64(v1, Zipped(v0));
  }

  void Absorb(const uint8_t* half) { Absorb(vreinterpretq_u64_u8(vld1q_u8(half))); }

  void AbsorbTail(const uint8_t* half, int size) {
    const uint32x4_t words = vreinterpretq_u32_u64(v1);
    v0 = vaddq_u64(v0, vreinterpretq_u64_u32(vdupq_n_u32(uint32_t(size))));
    // A negative count shifts to the right.
    v1 = vreinterpretq_u64_u32(vorrq_u32(vshlq_u32(words, vdupq_n_s32(size)), vshlq_u32(words, vdupq_n_s32(size - 32))));
    Absorb(half);
  }
};

uint64_t HashNeon(const uint8_t* data, size_t size) {
  LanePair low(0), high(2);
  for (; size >= kPacket; data += kPacket, size -= kPacket) {
    low.Absorb(data);
    high.Absorb(data + kPacket / 2);
  }
  if (size > 0) {
    uint8_t packet[kPacket] = {};
    PackTail(data, size, packet);
    low.AbsorbTail(packet, int(size));
    high.AbsorbTail(packet + kPacket / 2, int(size));
  }
  for (int round = 0; round < 4; ++round) {
    const uint64x2_t from_low = LanePair::Swapped(low.v0);
    low.Absorb(LanePair::Swapped(high.v0));
    high.Absorb(from_low);
  }
  return vgetq_lane_u64(vaddq_u64(vaddq_u64(low.v0, low.v1), vaddq_u64(low.mul0, low.mul1)), 0);
}
#endif

HashFunction* const kFastest = HighwayVariants().front().run;

}  // namespace

std::vector<Variant<HashFunction>> HighwayVariants() {
  std::vector<Variant<HashFunction>> variants;
#if AR_X86
  if (cpu().avx2) variants.push_back({"avx2", HashAvx2});
#elif AR_ARM
  variants.push_back({"neon", HashNeon});
#endif
  variants.push_back({"portable", HashPortable});
  return variants;
}

uint64_t HighwayHash(const uint8_t* data, size_t size) { return kFastest(data, size); }

void HighwayAbsorb(uint8_t* state, Bytes input) {
  Lanes s;
  static_assert(sizeof s == kHighwayStateSize);
  std::memcpy(&s, state, sizeof s);
  for (size_t at = 0; at + kPacket <= input.size; at += kPacket) s.Absorb(input.data + at);
  std::memcpy(state, &s, sizeof s);
}

std::pair<uint64_t, uint64_t> HighwayHashPair(Bytes first, Bytes second) {
#if AR_X86
  if (kFastest == HashAvx2) return HashPairAvx2(first, second);
#endif
  return {kFastest(first.data, first.size), kFastest(second.data, second.size)};
}

}  // namespace arrayrecord
