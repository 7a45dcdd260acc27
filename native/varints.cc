#include "varints.h"

#include <type_traits>

#include "cpu.h"

#ifdef AR_X86
#include <immintrin.h>
#endif
#ifdef _MSC_VER
#include <intrin.h>
#endif

namespace arrayrecord {
namespace {

constexpr uint64_t kHighBits = 0x8080808080808080;
constexpr size_t kMaxVarint = 10;

// `bits` must not be 0.
unsigned LowestBit(uint64_t bits) {
#ifdef _MSC_VER
  unsigned long index;
  _BitScanForward64(&index, bits);
  return index;
#else
  return unsigned(__builtin_ctzll(bits));
#endif
}

// A bit for each of 64 bytes, set where a varint ends. The product gathers a word's eight high bits in its top byte.
uint64_t EndsIn(const uint8_t* block) {
  uint64_t ends = 0;
  for (int i = 0; i < 64; i += 8) ends |= ((~Load64(block + i) & kHighBits) * 0x0002040810204081 >> 56) << i;
  return ends;
}

// Stores a value and moves `to` past it. Returns whether it fits the type.
template <typename T>
bool Put(uint8_t*& to, uint64_t bits) {
  const int64_t value = int64_t(bits);
  const T stored = T(value);
  std::memcpy(to, &stored, sizeof stored);
  to += sizeof stored;
  if constexpr (std::is_same_v<T, double>) return bits + (kTooLarge - 1) < 2 * kTooLarge - 1;
  else return stored == value;
}

// Returns the position after the varint, or null.
const uint8_t* TakeLongVarint(const uint8_t* at, const uint8_t* end, uint64_t& value) {
  value = 0;
  for (unsigned shift = 0; shift < 7 * kMaxVarint && at < end; shift += 7) {
    value |= uint64_t(*at & 0x7f) << shift;
    if (*at++ < 0x80) return at;
  }
  return nullptr;
}

#ifdef AR_X86
// For each set of 8 lanes, the indices of its members and their number.
struct LaneSets {
  uint8_t indices[256][8] = {}, counts[256] = {};

  constexpr LaneSets() {
    for (int set = 0; set < 256; ++set) {
      for (int lane = 0; lane < 8; ++lane) {
        if (set >> lane & 1) indices[set][counts[set]++] = uint8_t(lane);
      }
    }
  }
};

// Decodes as if a varint began at each of 8 bytes, and keeps the lanes where one does. It stops at the start of a varint,
// before one of over 4 bytes or near either end.
template <typename T>
AR_TARGET("avx2") void ReadShortAvx2(const uint8_t*& from, const uint8_t* end, uint8_t*& out, const uint8_t* out_end) {
  static constexpr LaneSets kSets;
  const __m256i spread = _mm256_setr_epi8(0, 1, 2, 3, 1, 2, 3, 4, 2, 3, 4, 5, 3, 4, 5, 6,  //
                                          4, 5, 6, 7, 5, 6, 7, 8, 6, 7, 8, 9, 7, 8, 9, 10);
  const uint8_t* at = from;
  uint8_t* to = out;
  unsigned continues = 0;
  for (; end - at >= 16 && size_t(out_end - to) >= 8 * sizeof(T); at += 8) {
    const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(at));
    const unsigned more = unsigned(_mm_movemask_epi8(bytes)), starts = ~(more << 1 | continues) & 0xff;
    if (more & more >> 1 & more >> 2 & more >> 3 & 0xff) break;
    const __m256i words = _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(bytes), spread);
    const __m256i ends = _mm256_andnot_si256(words, _mm256_set1_epi8(-128));
    const __m256i up_to_first_end = _mm256_xor_si256(ends, _mm256_sub_epi32(ends, _mm256_set1_epi32(1)));
    const __m256i digits = _mm256_and_si256(_mm256_and_si256(words, up_to_first_end), _mm256_set1_epi8(0x7f));
    const __m256i pairs = _mm256_maddubs_epi16(_mm256_set1_epi16(-0x7fff), digits);  // Weights 1 and 128.
    const __m256i all = _mm256_madd_epi16(pairs, _mm256_set1_epi32(0x40000001));     // Weights 1 and 16384.
    const __m128i lanes = _mm_loadl_epi64(reinterpret_cast<const __m128i*>(kSets.indices[starts]));
    const __m256i values = _mm256_permutevar8x32_epi32(all, _mm256_cvtepu8_epi32(lanes));
    if constexpr (sizeof(T) == 4) {
      _mm256_storeu_si256(reinterpret_cast<__m256i*>(to), values);
    } else {
      for (int i = 0; i < 2; ++i) {
        const __m128i half = i ? _mm256_extracti128_si256(values, 1) : _mm256_castsi256_si128(values);
        const __m256i wide = std::is_same_v<T, double> ? _mm256_castpd_si256(_mm256_cvtepi32_pd(half)) : _mm256_cvtepu32_epi64(half);
        _mm256_storeu_si256(reinterpret_cast<__m256i*>(to + 32 * i), wide);
      }
    }
    to += kSets.counts[starts] * sizeof(T);
    continues = more >> 7 & 1;
  }
  for (; continues && at < end; ++at) continues = *at >> 7;
  from = at;
  out = to;
}
#endif

// The sizes of token ids are random, so a branch on them would often be mispredicted. This finds the ends of all varints
// in 64 bytes first, and then decodes each of up to 4 bytes by masks alone.
template <typename T>
bool Read(Bytes packed, Span<uint8_t>& out) {
  static constexpr uint32_t kMasks[] = {0x7f, 0x7f7f, 0x7f7f7f, 0x7f7f7f7f};
  const uint8_t* at = packed.data;
  uint8_t* to = out.data;
  bool fits = true;
  uint64_t value;
  for (;;) {
#ifdef AR_X86
    if (cpu().avx2) ReadShortAvx2<T>(at, packed.end(), to, out.end());
#endif
    if (packed.end() - at < 64 + 4 || size_t(out.end() - to) < 64 * sizeof(T)) break;
    uint64_t ends = EndsIn(at);
    if (ends == 0) return false;
    unsigned start = 0;
    do {
      const unsigned last = LowestBit(ends);
      if (last - start < 4) {
        uint32_t word = Load32(at + start) & kMasks[last - start];
        word = (word & 0x007f007f) | (word & 0x7f007f00) >> 1;
        Put<T>(to, (word & 0x3fff) | (word & 0x3fff0000) >> 2);
      } else {
        if (!TakeLongVarint(at + start, packed.end(), value)) return false;
        fits &= Put<T>(to, value);
      }
      start = last + 1;
    } while (ends &= ends - 1);
    at += start;
  }
  while (at < packed.end()) {
    at = TakeLongVarint(at, packed.end(), value);
    if (!at || size_t(out.end() - to) < sizeof(T)) return false;
    fits &= Put<T>(to, value);
  }
  out = {to, size_t(out.end() - to)};
  return fits;
}

template <typename T>
uint8_t* Write(Bytes values, uint8_t* to) {
  static constexpr uint32_t kContinuations[] = {0, 0x80, 0x8080, 0x808080};
  for (size_t at = 0; at + sizeof(T) <= values.size; at += sizeof(T)) {
    T value;
    std::memcpy(&value, values.data + at, sizeof value);
    const uint64_t bits = uint64_t(int64_t(value));
    if (bits >> 28) {
      to = PutVarint(to, bits);
      continue;
    }
    const unsigned more = (bits >= 1 << 7) + (bits >= 1 << 14) + (bits >= 1 << 21);
    uint32_t word = uint32_t((bits & 0x3fff) | (bits & 0xfffc000) << 2);
    word = (word & 0x007f007f) | (word & 0x3f803f80) << 1 | kContinuations[more];
    std::memcpy(to, &word, sizeof word);
    to += more + 1;
  }
  return to;
}

}  // namespace

size_t CountVarints(Bytes packed) {
  size_t count = 0, at = 0;
  for (; at + 8 <= packed.size; at += 8) count += ((~Load64(packed.data + at) & kHighBits) >> 7) * 0x0101010101010101 >> 56;
  for (; at < packed.size; ++at) count += packed.data[at] < 0x80;
  return count;
}

bool ReadVarints(Bytes packed, ListType type, Span<uint8_t>& out) {
  if (type == ListType::kInt32) return Read<int32_t>(packed, out);
  return type == ListType::kInt64 ? Read<int64_t>(packed, out) : Read<double>(packed, out);
}

uint8_t* WriteVarints(Bytes values, ListType type, uint8_t* to) {
  return type == ListType::kInt32 ? Write<int32_t>(values, to) : Write<int64_t>(values, to);
}

}  // namespace arrayrecord
