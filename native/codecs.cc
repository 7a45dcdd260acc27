#include "codecs.h"

#include "cpu.h"

#ifndef _WIN32
#include <dlfcn.h>
#endif

namespace arrayrecord {
namespace {

// Copies this wide are one instruction each, so short elements take one where there is room to spare.
constexpr size_t kWide = 16;

// Reads a little-endian number of up to 4 bytes, or returns false.
inline bool Take(const uint8_t*& from, const uint8_t* end, size_t bytes, size_t& value) {
  if (size_t(end - from) < bytes) return false;
  value = 0;
  for (size_t i = 0; i < bytes; ++i) value |= size_t{*from++} << (8 * i);
  return true;
}

// The part of <brotli/decode.h> that is used. Node ships no Brotli headers.
struct Brotli {
  static constexpr int kLargeWindow = 1, kSuccess = 1;
  void* (*create)(void*, void*, void*);
  int (*set)(void* state, int parameter, uint32_t value);
  int (*decode)(void* state, size_t* in_size, const uint8_t** in, size_t* out_size, uint8_t** out, size_t* total);
  void (*destroy)(void* state);
};

template <typename Function>
void Find(Function*& function, [[maybe_unused]] const char* name) {
#ifdef _WIN32
  function = nullptr;
#else
  function = reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
#endif
}

const Brotli brotli = [] {
  Brotli found;
  Find(found.create, "BrotliDecoderCreateInstance");
  Find(found.set, "BrotliDecoderSetParameter");
  Find(found.decode, "BrotliDecoderDecompressStream");
  Find(found.destroy, "BrotliDecoderDestroyInstance");
  return found;
}();

bool DecodeBrotli(Bytes input, Span<uint8_t> out) {
  void* state = brotli.create(nullptr, nullptr, nullptr);
  if (state == nullptr) return false;
  brotli.set(state, Brotli::kLargeWindow, 1);
  const int result = brotli.decode(state, &input.size, &input.data, &out.size, &out.data, nullptr);
  brotli.destroy(state);
  return result == Brotli::kSuccess && input.size == 0 && out.size == 0;
}

}  // namespace

bool DecodeSnappy(Bytes input, Span<uint8_t> out) {
  const uint8_t *from = input.data, *const from_end = from + input.size;
  uint8_t *to = out.data, *const to_end = to + out.size;
  uint64_t stated = 0;
  for (int shift = 0;; shift += 7) {
    if (from == from_end || shift > 28) return false;
    stated |= uint64_t(*from & 0x7f) << shift;
    if (*from++ < 0x80) break;
  }
  if (stated != out.size) return false;

  while (from < from_end) {
    const size_t tag = *from++, kind = tag & 3;
    size_t size = (tag >> 2) + 1, distance = 0;
    const size_t room = size_t(to_end - to);
    if (kind == 0) {
      if (size <= kWide && room >= kWide && size_t(from_end - from) >= kWide) {
        std::memcpy(to, from, kWide);
      } else {
        if (size > 60 && (!Take(from, from_end, size - 60, size) || ++size == 0)) return false;
        if (size > room || size > size_t(from_end - from)) return false;
        std::memcpy(to, from, size);
      }
      from += size;
    } else {
      if (!Take(from, from_end, kind == 3 ? 4 : kind, distance)) return false;
      if (kind == 1) {
        size = (tag >> 2 & 7) + 4;
        distance |= tag >> 5 << 8;
      }
      if (distance == 0 || distance > size_t(to - out.data) || size > room) return false;
      const uint8_t* earlier = to - distance;
      if (distance >= kWide && room >= size + kWide) {
        for (size_t i = 0; i < size; i += kWide) std::memcpy(to + i, earlier + i, kWide);
      } else {
        for (size_t i = 0; i < size; ++i) to[i] = earlier[i];
      }
    }
    to += size;
  }
  return to == to_end;
}

Decoder* FindBrotli() { return brotli.create && brotli.set && brotli.decode && brotli.destroy ? DecodeBrotli : nullptr; }

}  // namespace arrayrecord
