// Spans of memory, varints, and a buffer that grows without aborting when memory runs out.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "The addon needs a little-endian CPU."
#endif

namespace arrayrecord {

template <typename T>
struct Span {
  T* data;
  size_t size;

  T* begin() const { return data; }
  T* end() const { return data + size; }
};
using Bytes = Span<const uint8_t>;

inline uint32_t Load32(const uint8_t* at) {
  uint32_t value;
  std::memcpy(&value, at, sizeof value);
  return value;
}

inline uint64_t Load64(const uint8_t* at) {
  uint64_t value;
  std::memcpy(&value, at, sizeof value);
  return value;
}

inline void Store64(uint8_t* at, uint64_t value) { std::memcpy(at, &value, sizeof value); }

// Asks the CPU to start loading memory. It never faults.
inline void PrefetchLine([[maybe_unused]] uintptr_t address) {
#ifdef __GNUC__
  __builtin_prefetch(reinterpret_cast<void*>(address));
#endif
}

inline void Prefetch(Bytes bytes) {
  const uintptr_t address = reinterpret_cast<uintptr_t>(bytes.data);
  for (uintptr_t line = address - address % 64; line < address + bytes.size; line += 64) PrefetchLine(line);
}

// Stands for any number that JavaScript cannot hold exactly. It fails every bounds check, and adding a few of them
// cannot overflow.
constexpr uint64_t kTooLarge = uint64_t{1} << 53;

// kTooLarge for anything that is not a safe, non-negative number.
inline uint64_t ToInteger(double value) {
  return value >= 0 && value < double(kTooLarge) ? uint64_t(int64_t(value)) : kTooLarge;
}

// Consumes a varint from the front of `bytes`. Returns kTooLarge if it is cut short, too long or too large.
inline uint64_t TakeVarint(Bytes& bytes) {
  uint64_t value = 0;
  for (int shift = 0; shift < 56 && bytes.size > 0; shift += 7) {
    const uint8_t byte = *bytes.data++;
    --bytes.size;
    value |= uint64_t(byte & 0x7f) << shift;
    if (byte < 0x80) return std::min(value, kTooLarge);
  }
  return kTooLarge;
}

// Moves the first `size` bytes of `bytes` to `part`, if there are that many.
inline bool TakeBytes(Bytes& bytes, uint64_t size, Bytes& part) {
  if (size > bytes.size) return false;
  part = {bytes.data, size_t(size)};
  bytes = {bytes.data + size, bytes.size - size_t(size)};
  return true;
}

inline size_t VarintSize(uint64_t value) {
  size_t size = 1;
  for (; value >= 0x80; value >>= 7) ++size;
  return size;
}

// Returns the position after the varint.
inline uint8_t* PutVarint(uint8_t* to, uint64_t value) {
  for (; value >= 0x80; value >>= 7) *to++ = uint8_t(value | 0x80);
  *to++ = uint8_t(value);
  return to;
}

// A reusable, uninitialized buffer.
class Scratch {
 public:
  Scratch() = default;
  Scratch(Scratch&& other) noexcept : data_(other.data_), size_(other.size_) { other.data_ = nullptr; }
  ~Scratch() { std::free(data_); }

  // Returns null if allocation fails. The previous contents are lost.
  uint8_t* Reserve(uint64_t size) {
    if (data_ != nullptr && size <= size_) return data_;
    std::free(data_);
    size_ = size_t(size + size / 8 + 1);
    return data_ = size < SIZE_MAX / 2 ? static_cast<uint8_t*>(std::malloc(size_)) : nullptr;
  }

  // Frees the buffer if it is larger than `max` bytes.
  void Trim(size_t max) {
    if (size_ <= max) return;
    std::free(data_);
    data_ = nullptr;
    size_ = 0;
  }

 private:
  uint8_t* data_ = nullptr;
  size_t size_ = 0;
};

}  // namespace arrayrecord
