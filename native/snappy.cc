#include "snappy.h"

#include <array>

namespace arrayrecord {
namespace {

// The low two bits of a tag.
enum Element { kLiteral, kCopy1, kCopy2, kCopy4 };

// Elements up to this long are copied with one fixed-size move, where there is room to spare.
constexpr size_t kShort = 32;

// For each tag: its length, and above that the distance bits that the tag holds. Long forms get a length over kShort.
constexpr std::array<uint16_t, 256> kTags = [] {
  std::array<uint16_t, 256> tags = {};
  for (unsigned tag = 0; tag < 256; ++tag) {
    const unsigned kind = tag & 3;
    tags[tag] = uint16_t(kind == kCopy4 ? 255 : kind == kCopy1 ? (tag >> 2 & 7) + 4 + (tag >> 5 << 8) : (tag >> 2) + 1);
  }
  return tags;
}();

struct Decoder {
  const uint8_t *from, *const from_end;
  uint8_t *const out, *to, *const to_end;

  // Literals and copies alternate unpredictably, so this loop treats both alike, with no branch on the kind.
  void ShortElements() {
    const uint8_t* in = from;
    uint8_t* next = to;
    while (size_t(from_end - in) > kShort && size_t(to_end - next) >= kShort) {
      const size_t tag = *in, kind = tag & 3, entry = kTags[tag], size = entry & 0xff;
      const size_t is_copy = size_t{0} - (kind != kLiteral);
      const size_t distance = (entry & 0xff00) | (Load32(in + 1) & ~(~size_t{0} << 8 * kind));
      if (size > kShort || distance < (size & is_copy) || distance > size_t(next - out)) break;
      const uintptr_t source = (uintptr_t(next - distance) & is_copy) | (uintptr_t(in + 1) & ~is_copy);
      uint8_t moved[kShort];
      std::memcpy(moved, reinterpret_cast<const uint8_t*>(source), kShort);
      std::memcpy(next, moved, kShort);
      next += size;
      in += 1 + (kind | (((tag >> 2) + 1) & ~is_copy));
    }
    from = in;
    to = next;
  }

  bool Number(size_t bytes, uint64_t& value) {
    if (size_t(from_end - from) < bytes) return false;
    value = 0;
    for (size_t i = 0; i < bytes; ++i) value |= uint64_t{*from++} << (8 * i);
    return true;
  }

  bool AnyElement() {
    const size_t tag = *from++, kind = tag & 3, room = size_t(to_end - to);
    uint64_t size = tag >> 2, distance = 0;
    if (kind == kLiteral) {
      if (size >= 60 && !Number(size - 59, size)) return false;
      if (++size > room || size > size_t(from_end - from)) return false;
      std::memcpy(to, from, size);
      from += size;
    } else {
      if (!Number(kind == kCopy4 ? 4 : kind, distance)) return false;
      size = kind == kCopy1 ? (size & 7) + 4 : size + 1;
      if (kind == kCopy1) distance |= tag >> 5 << 8;
      if (distance == 0 || distance > size_t(to - out) || size > room) return false;
      const uint8_t* earlier = to - distance;
      if (distance >= size) std::memcpy(to, earlier, size);
      else for (size_t i = 0; i < size; ++i) to[i] = earlier[i];
    }
    to += size;
    return true;
  }
};

uint8_t* PutLiteral(uint8_t* to, const uint8_t* from, size_t size) {
  const size_t code = size - 1, extra = code < 60 ? 0 : code < 256 ? 1 : 2;
  *to++ = uint8_t((extra == 0 ? code : 59 + extra) << 2);
  for (size_t i = 0; i < extra; ++i) *to++ = uint8_t(code >> (8 * i));
  std::memcpy(to, from, size);
  return to + size;
}

uint8_t* PutCopy(uint8_t* to, size_t distance, size_t size) {
  while (size > 0) {
    // No part may be shorter than 4.
    const size_t part = size >= 68 ? 64 : size > 64 ? 60 : size;
    const bool is_short = part <= 11 && distance < 2048;
    *to++ = uint8_t(is_short ? kCopy1 | (part - 4) << 2 | distance >> 8 << 5 : kCopy2 | (part - 1) << 2);
    *to++ = uint8_t(distance);
    if (!is_short) *to++ = uint8_t(distance >> 8);
    size -= part;
  }
  return to;
}

// A greedy search through a hash table of 4-byte sequences. Its constants decide the output, so they never change.
uint8_t* EncodeBlock(const uint8_t* block, size_t size, uint8_t* to) {
  constexpr size_t kMargin = 15;
  if (size < kMargin + 2) return PutLiteral(to, block, size);
  int bits = 8;
  while (bits < 14 && (size_t{1} << bits) < size) ++bits;
  uint16_t table[1 << 14];
  std::fill_n(table, size_t{1} << bits, 0);
  // Records the sequence at `at`, and returns the last position that had the same hash.
  const auto exchange = [&](size_t at) -> size_t {
    uint16_t& slot = table[Load32(block + at) * 0x1e35a7bdu >> (32 - bits)];
    const uint16_t earlier = slot;
    slot = uint16_t(at);
    return earlier;
  };

  const size_t limit = size - kMargin;
  size_t written = 0;
  // After 32 misses the search takes longer and longer steps, which gets it through incompressible data.
  for (size_t at = 1, misses = 32; at + misses / 32 <= limit;) {
    size_t earlier = exchange(at);
    if (Load32(block + at) != Load32(block + earlier)) {
      at += misses / 32;
      misses += misses / 32;
      continue;
    }
    to = PutLiteral(to, block + written, at - written);
    do {
      size_t length = 4;
      while (at + length + 8 <= size && Load64(block + at + length) == Load64(block + earlier + length)) length += 8;
      while (at + length < size && block[at + length] == block[earlier + length]) ++length;
      to = PutCopy(to, at - earlier, length);
      written = at += length;
      if (at >= limit) break;
      exchange(at - 1);
      earlier = exchange(at);
    } while (Load32(block + at) == Load32(block + earlier));
    ++at;
    misses = 32;
  }
  return written < size ? PutLiteral(to, block + written, size - written) : to;
}

}  // namespace

bool DecodeSnappy(Bytes input, Span<uint8_t> out) {
  const size_t whole = input.size;
  if (TakeVarint(input) != out.size || whole - input.size > 5) return false;
  Decoder decoder{input.data, input.end(), out.data, out.data, out.end()};
  for (decoder.ShortElements(); decoder.from < decoder.from_end; decoder.ShortElements()) {
    if (!decoder.AnyElement()) return false;
  }
  return decoder.to == decoder.to_end;
}

size_t EncodeSnappy(Bytes input, uint8_t* out) {
  constexpr size_t kBlock = 65536;
  uint8_t* to = PutVarint(out, input.size);
  for (size_t at = 0; at < input.size; at += kBlock) to = EncodeBlock(input.data + at, std::min(kBlock, input.size - at), to);
  return size_t(to - out);
}

}  // namespace arrayrecord
