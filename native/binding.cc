// The addon's JavaScript face. Its types and contracts are in src/base/addon.ts.
#include <algorithm>

#include "arguments.h"
#include "codecs.h"
#include "crc32c.h"
#include "highway.h"
#include "mapping.h"

namespace arrayrecord {
namespace {

// Raise it here and in src/base/addon.ts when a signature or a row changes.
constexpr double kAbi = 2;

napi_value Number(napi_env env, double value) {
  napi_value result;
  napi_create_double(env, value, &result);
  return result;
}

napi_value HashCall(napi_env env, napi_callback_info info) {
  Arguments args(env, info);
  const Bytes bytes = args.Input(0);
  const Span<uint8_t> out = args.Output(1);
  args.Require(out.size >= 8);
  if (!args.Refused()) Store64(out.data, reinterpret_cast<HashFunction*>(args.data())(bytes.data, bytes.size));
  return nullptr;
}

napi_value CrcCall(napi_env env, napi_callback_info info) {
  Arguments args(env, info);
  const Bytes bytes = args.Input(0);
  const uint32_t seed = uint32_t(args.Integer(1));
  if (args.Refused()) return nullptr;
  return Number(env, reinterpret_cast<CrcFunction*>(args.data())(bytes.data, bytes.size, seed));
}

napi_value FirstFalseClaimCall(napi_env env, napi_callback_info info) {
  Arguments args(env, info);
  const Bytes bytes = args.Input(0);
  const Span<uint32_t> claims = args.Rows<uint32_t>(1);
  if (args.Refused()) return nullptr;
  size_t index = 0;
  for (; index < claims.size / 3; ++index) {
    const uint32_t start = claims.data[3 * index], end = claims.data[3 * index + 1], crc = claims.data[3 * index + 2];
    if (start > end || end > bytes.size || Crc32c(bytes.data + start, end - start, 0) != crc) break;
  }
  return Number(env, double(index));
}

napi_value BlockCrcsCall(napi_env env, napi_callback_info info) {
  constexpr uint64_t kBlock = 65536;
  Arguments args(env, info);
  const Mapping mapping = FindMapping(uint32_t(args.Integer(0)));
  const uint64_t begin = args.Integer(1), end = args.Integer(2);
  const Span<uint32_t> out = args.Rows<uint32_t>(3);
  args.Require(mapping && begin <= end && end <= mapping->sequential.size && end - begin <= out.size * kBlock);
  if (args.Refused()) return nullptr;
  const Bytes range{mapping->sequential.data + begin, size_t(end - begin)};
  const bool read = Guard(range, [&] {
    for (uint64_t at = 0; at < range.size; at += kBlock) {
      out.data[at / kBlock] = Crc32c(range.data + at, size_t(std::min<uint64_t>(kBlock, range.size - at)), 0);
    }
  });
  Release(range);
  return Number(env, read);
}

napi_value UnframeCall(napi_env env, napi_callback_info info) {
  Arguments args(env, info);
  const bool mapped = args.IsNumber(0);
  const Mapping mapping = mapped ? FindMapping(uint32_t(args.Integer(0))) : nullptr;
  const auto plan = args.Rows<const PlanRow>(1);
  const Bytes source = mapped ? (mapping ? mapping->For(plan) : Bytes{nullptr, 0}) : args.Input(0);
  const Span<uint8_t> out = args.Output(2);
  const auto found = args.Rows<FoundRow>(3);
  args.Require(found.size >= plan.size);
  if (args.Refused()) return nullptr;
  Progress progress{0, kUnreadable};
  Guard(source, [&] { progress = Unframe(source, plan, out, found.data); });
  return Number(env, double(progress.done) * 16 + progress.fault);
}

napi_value FrameCall(napi_env env, napi_callback_info info) {
  Arguments args(env, info);
  const double position = double(args.Integer(0));
  const Bytes heads = args.Input(1), bodies = args.Input(2);
  const auto rows = args.Rows<const FrameRow>(3);
  const Span<uint8_t> out = args.Output(4);
  if (args.Refused()) return nullptr;
  if (!Frame(position, heads, bodies, rows, out)) napi_throw_range_error(env, nullptr, "Chunks do not fit their buffers");
  return nullptr;
}

napi_value MapCall(napi_env env, napi_callback_info info) {
  Arguments args(env, info);
  const uint64_t fd = args.Integer(0), size = args.Integer(1);
  return args.Refused() ? nullptr : Number(env, Map(int(fd), size, env));
}

napi_value ReadCall(napi_env env, napi_callback_info info) {
  Arguments args(env, info);
  const Mapping mapping = FindMapping(uint32_t(args.Integer(0)));
  const uint64_t begin = args.Integer(1);
  const Span<uint8_t> out = args.Output(2);
  const bool scattered = args.Integer(3) != 0;
  if (args.Refused()) return nullptr;
  if (!mapping || begin + out.size > mapping->random.size) return Number(env, 0);
  const PlanRow range{0, double(begin), double(begin + out.size), 0};
  const Bytes view = scattered ? mapping->For({&range, 1}) : mapping->sequential;
  return Number(env, Guard(view, [&] { std::memcpy(out.data, view.data + begin, out.size); }));
}

napi_value AnnounceCall(napi_env env, napi_callback_info info) {
  Arguments args(env, info);
  const Mapping mapping = FindMapping(uint32_t(args.Integer(0)));
  const auto plan = args.Rows<const PlanRow>(1);
  return args.Refused() ? nullptr : Number(env, mapping && mapping->Announce(plan));
}

napi_value DecodeCall(napi_env env, napi_callback_info info) {
  Arguments args(env, info);
  const Bytes input = args.Input(0);
  const Span<uint8_t> out = args.Output(1);
  return args.Refused() ? nullptr : Number(env, reinterpret_cast<Decoder*>(args.data())(input, out));
}

napi_value UnmapCall(napi_env env, napi_callback_info info) {
  Arguments args(env, info);
  const uint64_t id = args.Integer(0);
  if (!args.Refused()) Unmap(uint32_t(id));
  return nullptr;
}

void Export(napi_env env, napi_value object, const char* name, napi_callback callback, void* data = nullptr) {
  napi_value function;
  napi_create_function(env, name, NAPI_AUTO_LENGTH, callback, data, &function);
  napi_set_named_property(env, object, name, function);
}

template <typename Variants>
void ExportVariants(napi_env env, napi_value exports, const char* name, napi_callback callback, const Variants& all) {
  napi_value object;
  napi_create_object(env, &object);
  for (const auto& variant : all) Export(env, object, variant.name, callback, reinterpret_cast<void*>(variant.run));
  napi_set_named_property(env, exports, name, object);
}

napi_value Init(napi_env env, napi_value exports) {
  napi_value source_hash;
  napi_create_string_utf8(env, SOURCE_HASH, NAPI_AUTO_LENGTH, &source_hash);
  napi_set_named_property(env, exports, "sourceHash", source_hash);
  napi_set_named_property(env, exports, "abi", Number(env, kAbi));
  ExportVariants(env, exports, "highway", HashCall, HighwayVariants());
  ExportVariants(env, exports, "crc32c", CrcCall, Crc32cVariants());
  Export(env, exports, "firstFalseClaim", FirstFalseClaimCall);
  Export(env, exports, "blockCrcs", BlockCrcsCall);
  Export(env, exports, "unframe", UnframeCall);
  Export(env, exports, "frame", FrameCall);
  Export(env, exports, "map", MapCall);
  Export(env, exports, "read", ReadCall);
  Export(env, exports, "announce", AnnounceCall);
  Export(env, exports, "decodeSnappy", DecodeCall, reinterpret_cast<void*>(DecodeSnappy));
  if (FindBrotli()) Export(env, exports, "decodeBrotli", DecodeCall, reinterpret_cast<void*>(FindBrotli()));
  Export(env, exports, "unmap", UnmapCall);
  napi_add_env_cleanup_hook(env, [](void* owner) { UnmapAllOf(owner); }, env);
  return exports;
}

}  // namespace
}  // namespace arrayrecord

NAPI_MODULE_INIT() { return arrayrecord::Init(env, exports); }
