#include "codecs.h"

#include <zstd.h>

#include "snappy.h"

#ifndef _WIN32
#include <dlfcn.h>
#endif

namespace arrayrecord {
namespace {

// The parts of <brotli/decode.h> and <brotli/encode.h> that are used. Node ships no Brotli headers.
struct Brotli {
  static constexpr int kDecoderLargeWindow = 1, kDecoderSuccess = 1;
  static constexpr int kQuality = 1, kWindowLog = 2, kSizeHint = 5, kEncoderLargeWindow = 6, kFinish = 2;
  using Create = void*(void*, void*, void*);
  using Set = int(void* state, int parameter, uint32_t value);
  using Destroy = void(void* state);

  Create *create_decoder, *create_encoder;
  Set *set_decoder, *set_encoder;
  Destroy *destroy_decoder, *destroy_encoder;
  int (*decode)(void* state, size_t* in_size, const uint8_t** in, size_t* out_size, uint8_t** out, size_t* total);
  int (*encode)(void* state, int operation, size_t* in_size, const uint8_t** in, size_t* out_size, uint8_t** out,
                size_t* total);
  int (*is_finished)(void* state);
  bool found = true;

  template <typename Function>
  void Find(Function*& function, [[maybe_unused]] const char* name) {
#ifdef _WIN32
    function = nullptr;
#else
    function = reinterpret_cast<Function*>(dlsym(RTLD_DEFAULT, name));
#endif
    found = found && function != nullptr;
  }

  Brotli() {
    Find(create_decoder, "BrotliDecoderCreateInstance");
    Find(set_decoder, "BrotliDecoderSetParameter");
    Find(decode, "BrotliDecoderDecompressStream");
    Find(destroy_decoder, "BrotliDecoderDestroyInstance");
    Find(create_encoder, "BrotliEncoderCreateInstance");
    Find(set_encoder, "BrotliEncoderSetParameter");
    Find(encode, "BrotliEncoderCompressStream");
    Find(is_finished, "BrotliEncoderIsFinished");
    Find(destroy_encoder, "BrotliEncoderDestroyInstance");
  }
};

const Brotli brotli;

bool DecodeBrotli(Bytes input, Span<uint8_t> out) {
  void* state = brotli.create_decoder(nullptr, nullptr, nullptr);
  if (state == nullptr) return false;
  brotli.set_decoder(state, Brotli::kDecoderLargeWindow, 1);
  const int result = brotli.decode(state, &input.size, &input.data, &out.size, &out.data, nullptr);
  brotli.destroy_decoder(state);
  return result == Brotli::kDecoderSuccess && input.size == 0 && out.size == 0;
}

// The parameters are those of src/compress/libraries.ts.
uint8_t* EncodeBrotli(const Compression& compression, Bytes input, Span<uint8_t> out) {
  constexpr int kDefaultWindowLog = 22, kStandardWindowLog = 24;
  int useful = kStandardWindowLog;
  while ((uint64_t{1} << useful) < input.size + 16) ++useful;
  const int window_log = std::min(compression.window_log ? compression.window_log : kDefaultWindowLog, useful);
  void* state = brotli.create_encoder(nullptr, nullptr, nullptr);
  if (state == nullptr) return nullptr;
  brotli.set_encoder(state, Brotli::kQuality, uint32_t(compression.level));
  brotli.set_encoder(state, Brotli::kWindowLog, uint32_t(window_log));
  brotli.set_encoder(state, Brotli::kSizeHint, uint32_t(input.size));
  brotli.set_encoder(state, Brotli::kEncoderLargeWindow, window_log > kStandardWindowLog);
  const bool done = brotli.encode(state, Brotli::kFinish, &input.size, &input.data, &out.size, &out.data, nullptr) &&
                    brotli.is_finished(state);
  brotli.destroy_encoder(state);
  return done ? out.data : nullptr;
}

}  // namespace

bool HasCodec(uint8_t codec) {
  return codec == kZstd || codec == kUncompressed || codec == kSnappy || (codec == kBrotli && brotli.found);
}

uint64_t CompressBound(uint8_t codec, uint64_t size) {
  switch (codec) {
    case kZstd: return ZSTD_COMPRESSBOUND(size);
    case kSnappy: return SnappyBound(size);
    // With the smallest window, each kilobyte that does not compress costs a few bytes.
    case kBrotli: return size + size / 32 + 128;
    default: return size;
  }
}

uint64_t DecompressCost(uint8_t codec, uint64_t size) {
  switch (codec) {
    case kZstd: return std::min<uint64_t>(2000, 4 * size) + size;
    case kSnappy: return size / 2;
    case kBrotli: return 2000 + 3 * size;
    default: return size / 16;
  }
}

uint64_t CompressCost(const Compression& compression, uint64_t size) {
  const int level = compression.level;
  switch (compression.codec) {
    case kZstd: return 2000 + size * (level <= 4 ? 6 : level <= 12 ? 30 : 300);
    case kSnappy: return 2 * size;
    case kBrotli: return 25000 + size * (level <= 3 ? 10 : level <= 9 ? 40 : 1500);
    default: return size / 16;
  }
}

Codecs::~Codecs() {
  ZSTD_freeCCtx(compressor_);
  ZSTD_freeDCtx(decompressor_);
}

bool Codecs::Decompress(uint8_t codec, Bytes input, Span<uint8_t> out) {
  switch (codec) {
    case kZstd:
      // Decoding in one pass uses `out` as the window, so no window size is too large for it.
      if (decompressor_ == nullptr) decompressor_ = ZSTD_createDCtx();
      return decompressor_ && ZSTD_decompressDCtx(decompressor_, out.data, out.size, input.data, input.size) == out.size;
    case kSnappy: return DecodeSnappy(input, out);
    case kBrotli: return brotli.found && DecodeBrotli(input, out);
    case kUncompressed:
      if (input.size == out.size) std::memcpy(out.data, input.data, out.size);
      return input.size == out.size;
    default: return false;
  }
}

uint8_t* Codecs::Compress(const Compression& compression, Bytes input, uint8_t* out) {
  const size_t room = size_t(CompressBound(compression.codec, input.size));
  switch (compression.codec) {
    case kZstd: {
      if (compressor_ == nullptr) compressor_ = ZSTD_createCCtx();
      if (compressor_ == nullptr) return nullptr;
      ZSTD_CCtx_reset(compressor_, ZSTD_reset_session_only);
      ZSTD_CCtx_setParameter(compressor_, ZSTD_c_compressionLevel, compression.level);
      ZSTD_CCtx_setParameter(compressor_, ZSTD_c_windowLog, compression.window_log);
      const size_t size = ZSTD_compress2(compressor_, out, room, input.data, input.size);
      return ZSTD_isError(size) ? nullptr : out + size;
    }
    case kSnappy: return out + EncodeSnappy(input, out);
    case kBrotli: return brotli.found ? EncodeBrotli(compression, input, {out, room}) : nullptr;
    default: return std::copy(input.begin(), input.end(), out);
  }
}

void Codecs::Trim(size_t max) {
  if (compressor_ == nullptr || ZSTD_sizeof_CCtx(compressor_) <= max) return;
  ZSTD_freeCCtx(compressor_);
  compressor_ = nullptr;
}

ZstdStream::ZstdStream() : context_(ZSTD_createDCtx()) {
  // Large corpora are often packed with `zstd --long=31`.
  if (context_) ZSTD_DCtx_setParameter(context_, ZSTD_d_windowLogMax, 31);
}

ZstdStream::~ZstdStream() { ZSTD_freeDCtx(context_); }

ZstdStream::Step ZstdStream::Decompress(Bytes input, Span<uint8_t> out) {
  if (context_ == nullptr) return {0, 0, false, "not enough memory"};
  ZSTD_inBuffer from{input.data, input.size, 0};
  ZSTD_outBuffer to{out.data, out.size, 0};
  const size_t wanted = ZSTD_decompressStream(context_, &to, &from);
  return {from.pos, to.pos, wanted != 0, ZSTD_isError(wanted) ? ZSTD_getErrorName(wanted) : nullptr};
}

ZstdEncoder::ZstdEncoder(int level, int window_log) : context_(ZSTD_createCCtx()) {
  if (context_ == nullptr) return;
  ZSTD_CCtx_setParameter(context_, ZSTD_c_compressionLevel, level);
  ZSTD_CCtx_setParameter(context_, ZSTD_c_windowLog, window_log);
}

ZstdEncoder::~ZstdEncoder() { ZSTD_freeCCtx(context_); }

ZstdStream::Step ZstdEncoder::Compress(Bytes input, Span<uint8_t> out) {
  if (context_ == nullptr) return {0, 0, false, "not enough memory"};
  ZSTD_inBuffer from{input.data, input.size, 0};
  ZSTD_outBuffer to{out.data, out.size, 0};
  const size_t left = ZSTD_compressStream2(context_, &to, &from, input.size > 0 ? ZSTD_e_continue : ZSTD_e_end);
  return {from.pos, to.pos, left != 0, ZSTD_isError(left) ? ZSTD_getErrorName(left) : nullptr};
}

}  // namespace arrayrecord
