// The codecs of a chunk. Twins: src/compress/.
#pragma once

#include "bytes.h"

struct ZSTD_CCtx_s;
struct ZSTD_DCtx_s;

namespace arrayrecord {

// The byte that names a codec in a chunk.
enum Codec : uint8_t { kUncompressed = 0, kBrotli = 'b', kSnappy = 's', kZstd = 'z' };

struct Compression {
  uint8_t codec;
  int level;
  int window_log;  // 0 for the codec's default
};

// zstd is linked in, and Snappy is in snappy.cc. Brotli is taken from the running Node binary, if that exports it.
bool HasCodec(uint8_t codec);

// The most that `size` bytes can take once they are compressed.
uint64_t CompressBound(uint8_t codec, uint64_t size);

// Rough times in nanoseconds. They only decide which thread does the work, and how it is cut into tasks.
uint64_t DecompressCost(uint8_t codec, uint64_t size);
uint64_t CompressCost(const Compression& compression, uint64_t size);

// One thread's codec contexts, each made on first use.
class Codecs {
 public:
  Codecs() = default;
  Codecs(const Codecs&) = delete;
  ~Codecs();

  // True only if `input` is whole and valid, and fills `out` exactly.
  bool Decompress(uint8_t codec, Bytes input, Span<uint8_t> out);

  // `out` must hold CompressBound bytes. Returns the position after the result, or null if memory ran out.
  uint8_t* Compress(const Compression& compression, Bytes input, uint8_t* out);

  // Frees the compression context if a high level or a large chunk has grown it past `max` bytes.
  void Trim(size_t max);

 private:
  ZSTD_CCtx_s* compressor_ = nullptr;
  ZSTD_DCtx_s* decompressor_ = nullptr;
};

// Decompresses a file of zstd frames, a piece at a time.
class ZstdStream {
 public:
  struct Step {
    size_t consumed, produced;
    bool in_frame;
    const char* error;
  };

  ZstdStream();
  ZstdStream(const ZstdStream&) = delete;
  ~ZstdStream();
  Step Decompress(Bytes input, Span<uint8_t> out);

 private:
  ZSTD_DCtx_s* context_;
};

// Compresses an input of unknown size, in pieces, as one frame.
class ZstdEncoder {
 public:
  ZstdEncoder(int level, int window_log);
  ZstdEncoder(const ZstdEncoder&) = delete;
  ~ZstdEncoder();
  // An empty input ends the frame. Repeat that until `in_frame` is false.
  ZstdStream::Step Compress(Bytes input, Span<uint8_t> out);

 private:
  ZSTD_CCtx_s* context_;
};

}  // namespace arrayrecord
