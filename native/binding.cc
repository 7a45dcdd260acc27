// The addon's entry, and the calls that finish at once. Their types and contracts are in src/base/addon.ts.
#include "arguments.h"
#include "chunk_reader.h"
#include "crc32c.h"
#include "highway.h"
#include "instance.h"
#include "json.h"
#include "locate.h"

namespace arrayrecord {
namespace {

// Raise this number here and in src/base/addon.ts whenever a call's signature or a row's layout changes.
constexpr double kAbi = 6;

template <size_t kCount>
Instance& InstanceOf(const Arguments<kCount>& args) {
  return *static_cast<Instance*>(args.data());
}

napi_value HashCall(napi_env env, napi_callback_info info) {
  Arguments<2> args(env, info);
  const Bytes bytes = args.Input(0);
  const Span<uint8_t> out = args.Output(1);
  args.Require(out.size >= 8);
  if (!args.ThrowIfInvalid()) Store64(out.data, reinterpret_cast<HashFunction*>(args.data())(bytes.data, bytes.size));
  return nullptr;
}

napi_value HighwayAbsorbCall(napi_env env, napi_callback_info info) {
  Arguments<2> args(env, info);
  const Span<uint8_t> state = args.Output(0);
  const Bytes bytes = args.Input(1);
  args.Require(state.size == kHighwayStateSize);
  if (!args.ThrowIfInvalid()) HighwayAbsorb(state.data, bytes);
  return nullptr;
}

napi_value CrcCall(napi_env env, napi_callback_info info) {
  Arguments<2> args(env, info);
  const Bytes bytes = args.Input(0);
  const uint32_t seed = uint32_t(args.Integer(1));
  if (args.ThrowIfInvalid()) return nullptr;
  return Number(env, reinterpret_cast<CrcFunction*>(args.data())(bytes.data, bytes.size, seed));
}

napi_value FirstCrcMismatchCall(napi_env env, napi_callback_info info) {
  Arguments<2> args(env, info);
  const Bytes bytes = args.Input(0);
  const Span<uint32_t> checks = args.Rows<uint32_t>(1);
  if (args.ThrowIfInvalid()) return nullptr;
  size_t index = 0;
  for (; index < checks.size / 3; ++index) {
    const uint32_t start = checks.data[3 * index], end = checks.data[3 * index + 1], crc = checks.data[3 * index + 2];
    if (start > end || end > bytes.size || Crc32c(bytes.data + start, end - start, 0) != crc) break;
  }
  return Number(env, double(index));
}

napi_value SkipJsonValueCall(napi_env env, napi_callback_info info) {
  Arguments<1> args(env, info);
  const Bytes text = args.Input(0);
  return args.ThrowIfInvalid() ? nullptr : Number(env, double(SkipJsonValue(text)));
}

napi_value FrameCall(napi_env env, napi_callback_info info) {
  Arguments<4> args(env, info);
  const uint64_t position = args.Integer(0);
  const Bytes data = args.Input(1);
  const auto rows = args.Rows<const FrameRow>(2);
  const Span<uint8_t> out = args.Output(3);
  if (args.ThrowIfInvalid()) return nullptr;
  if (!Frame(position, data, rows, out)) napi_throw_range_error(env, nullptr, "Chunks do not fit their buffers");
  return nullptr;
}

napi_value MapCall(napi_env env, napi_callback_info info) {
  Arguments<2> args(env, info);
  const uint64_t fd = args.Integer(0), size = args.Integer(1);
  if (args.ThrowIfInvalid()) return nullptr;
  Instance& instance = InstanceOf(args);
  std::shared_ptr<Mapping> mapping = Mapping::Open(int(fd), size);
  if (!mapping) return Number(env, 0);
  do ++instance.last_mapping;
  while (instance.last_mapping == 0 || instance.FindMapping(instance.last_mapping));
  instance.mappings[instance.last_mapping] = std::move(mapping);
  return Number(env, instance.last_mapping);
}

napi_value UnmapCall(napi_env env, napi_callback_info info) {
  Arguments<1> args(env, info);
  const uint64_t id = args.Integer(0);
  if (!args.ThrowIfInvalid()) InstanceOf(args).mappings.erase(uint32_t(id));
  return nullptr;
}

napi_value ReadCall(napi_env env, napi_callback_info info) {
  Arguments<3> args(env, info);
  const Mapping* mapping = InstanceOf(args).FindMapping(args.Integer(0));
  const uint64_t begin = args.Integer(1);
  const Span<uint8_t> out = args.Output(2);
  if (args.ThrowIfInvalid()) return nullptr;
  if (!mapping || begin + out.size > mapping->sequential.size) return Number(env, 0);
  return Number(env, Guard(mapping->sequential, [&] { std::memcpy(out.data, mapping->sequential.data + begin, out.size); }));
}

napi_value LocateCall(napi_env env, napi_callback_info info) {
  Arguments<11> args(env, info);
  const auto plan = args.Rows<PlanRow>(0);
  const uint64_t first = args.Integer(1), count = args.Integer(2), file = args.Integer(3), id = args.Integer(4);
  const auto chunks = args.Rows<const double>(5);
  const double shift = args.Number(6, -0x1p53, 0x1p53);
  const auto shape = args.Rows<const IndexShape>(7);
  args.Require(first + count <= plan.size && (chunks.size == 0 || chunks.size >= count) && shape.size == 1);
  const auto offsets = args.Rows<double>(8);
  const auto pages = args.Rows<int32_t>(9);
  const auto ends = args.Rows<uint32_t>(10);
  if (args.ThrowIfInvalid()) return nullptr;
  const Span<PlanRow> rows{plan.data + first, size_t(count)};
  for (size_t i = 0; i < rows.size; ++i) {
    rows.data[i].file = double(file);
    rows.data[i].chunk = shift + (chunks.size > 0 ? chunks.data[i] : double(i));
    rows.data[i].mapping = double(id);
  }
  const Mapping* mapping = InstanceOf(args).FindMapping(id);
  const double weight = first > 0 ? plan.data[first - 1].weight : 0;
  return Number(env, double(Locate({*shape.data, offsets, pages, ends}, mapping ? mapping->sequential : Bytes{}, weight, rows)));
}

napi_value ReadChunkCall(napi_env env, napi_callback_info info) {
  Arguments<7> args(env, info);
  Instance& instance = InstanceOf(args);
  const uint64_t begin = args.Integer(1), end = args.Integer(2);
  uint32_t id = 0;
  Bytes source = {};
  if (napi_get_value_uint32(env, args[0], &id) != napi_ok) source = args.Input(0);
  else if (const Mapping* file = instance.FindMapping(id)) source = end - begin < kSequentialRunBytes ? file->random : file->sequential;
  const uint32_t records = uint32_t(args.Number(5, 1, INT32_MAX));
  ChunkReader chunk(source, begin, begin, end, records);
  // Start the prefetch now, so that it overlaps with reading the other arguments.
  chunk.PrefetchStored();
  const uint64_t max_bytes = args.Integer(3);
  const Span<uint8_t> out = args.Output(4);
  const auto ends = records > 1 ? args.Rows<uint32_t>(6) : Span<uint32_t>{};
  args.Require(ends.size + 1 >= records);
  if (args.ThrowIfInvalid()) return nullptr;
  const bool read = chunk.ReadHeader(max_bytes) &&
                    (chunk.decoded_size() > out.size || chunk.Decode(instance.workspace, {out.data, ends.data, 0}));
  instance.workspace.Trim();
  return Number(env, read ? double(chunk.decoded_size()) : -1);
}

napi_value FreeCall(napi_env env, napi_callback_info info) {
  Arguments<1> args(env, info);
  args.Require(napi_detach_arraybuffer(env, args[0]) == napi_ok);
  args.ThrowIfInvalid();
  return nullptr;
}

napi_value HasCodecCall(napi_env env, napi_callback_info info) {
  Arguments<1> args(env, info);
  const uint64_t codec = args.Integer(0);
  return args.ThrowIfInvalid() ? nullptr : Number(env, HasCodec(uint8_t(codec)));
}

napi_value DecompressCall(napi_env env, napi_callback_info info) {
  Arguments<3> args(env, info);
  const uint8_t codec = uint8_t(args.Integer(0));
  const Bytes input = args.Input(1);
  const Span<uint8_t> out = args.Output(2);
  return args.ThrowIfInvalid() ? nullptr : Number(env, InstanceOf(args).workspace.codecs.Decompress(codec, input, out));
}

napi_value CompressCall(napi_env env, napi_callback_info info) {
  Arguments<5> args(env, info);
  const Compression compression{uint8_t(args.Integer(0)), int(args.Number(1, INT32_MIN, INT32_MAX)), int(args.Number(2, 0, 31))};
  const Bytes input = args.Input(3);
  const Span<uint8_t> out = args.Output(4);
  args.Require(HasCodec(compression.codec) && out.size >= CompressBound(compression.codec, input.size));
  if (args.ThrowIfInvalid()) return nullptr;
  Workspace& workspace = InstanceOf(args).workspace;
  const uint8_t* const end = workspace.codecs.Compress(compression, input, out.data);
  workspace.Trim();
  return Number(env, end ? double(end - out.data) : -1);
}

template <typename Stream, auto kStep>
napi_value ZstdStepCall(napi_env env, napi_callback_info info) {
  Arguments<2> args(env, info);
  const Bytes input = args.Input(0);
  const Span<uint8_t> out = args.Output(1);
  if (args.ThrowIfInvalid()) return nullptr;
  const ZstdStream::Step step = (static_cast<Stream*>(args.data())->*kStep)(input, out);
  if (step.error) return napi_throw_error(env, nullptr, step.error), nullptr;
  napi_value result;
  napi_create_array(env, &result);
  uint32_t index = 0;
  for (const size_t value : {size_t{step.in_frame}, step.produced, step.consumed}) {
    napi_set_element(env, result, index++, Number(env, double(value)));
  }
  return result;
}

// Returns a function that runs one step of `stream`, and owns it.
template <typename Stream, auto kStep>
napi_value StepFunction(napi_env env, Stream* stream) {
  napi_value step = nullptr;
  napi_create_function(env, "step", NAPI_AUTO_LENGTH, ZstdStepCall<Stream, kStep>, stream, &step);
  napi_add_finalizer(env, step, stream, [](auto, void* data, void*) { delete static_cast<Stream*>(data); }, nullptr, nullptr);
  return step;
}

napi_value ZstdStreamCall(napi_env env, napi_callback_info) {
  return StepFunction<ZstdStream, &ZstdStream::Decompress>(env, new ZstdStream);
}

napi_value ZstdEncoderCall(napi_env env, napi_callback_info info) {
  Arguments<2> args(env, info);
  const int level = int(args.Number(0, INT32_MIN, INT32_MAX)), window_log = int(args.Number(1, 0, 31));
  if (args.ThrowIfInvalid()) return nullptr;
  return StepFunction<ZstdEncoder, &ZstdEncoder::Compress>(env, new ZstdEncoder(level, window_log));
}

template <typename Variants>
void ExportVariants(napi_env env, napi_value exports, const char* name, napi_callback callback, const Variants& all) {
  napi_value object;
  napi_create_object(env, &object);
  for (const auto& variant : all) Export(env, object, variant.name, callback, reinterpret_cast<void*>(variant.run));
  napi_set_named_property(env, exports, name, object);
}

napi_value Init(napi_env env, napi_value exports) {
  Instance* const instance = new Instance;
  napi_add_env_cleanup_hook(env, [](void* data) { delete static_cast<Instance*>(data); }, instance);
  napi_value source_hash;
  napi_create_string_utf8(env, SOURCE_HASH, NAPI_AUTO_LENGTH, &source_hash);
  napi_set_named_property(env, exports, "sourceHash", source_hash);
  napi_set_named_property(env, exports, "abi", Number(env, kAbi));
  ExportVariants(env, exports, "highway", HashCall, HighwayVariants());
  ExportVariants(env, exports, "crc32c", CrcCall, Crc32cVariants());
  Export(env, exports, "highwayAbsorb", HighwayAbsorbCall);
  Export(env, exports, "firstCrcMismatch", FirstCrcMismatchCall);
  Export(env, exports, "skipJsonValue", SkipJsonValueCall);
  Export(env, exports, "frame", FrameCall);
  Export(env, exports, "map", MapCall, instance);
  Export(env, exports, "unmap", UnmapCall, instance);
  Export(env, exports, "read", ReadCall, instance);
  Export(env, exports, "locate", LocateCall, instance);
  Export(env, exports, "readChunk", ReadChunkCall, instance);
  Export(env, exports, "free", FreeCall);
  Export(env, exports, "hasCodec", HasCodecCall);
  Export(env, exports, "decompress", DecompressCall, instance);
  Export(env, exports, "compress", CompressCall, instance);
  Export(env, exports, "zstdStream", ZstdStreamCall);
  Export(env, exports, "zstdEncoder", ZstdEncoderCall);
  ExportExamples(env, exports);
  ExportJobs(env, exports, *instance);
  return exports;
}

}  // namespace
}  // namespace arrayrecord

NAPI_MODULE_INIT() { return arrayrecord::Init(env, exports); }
