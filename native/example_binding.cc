// The calls for tf.train.Example. Their types and contracts are in src/base/addon.ts.
#include "arguments.h"
#include "examples.h"
#include "instance.h"

namespace arrayrecord {
namespace {

// The first three arguments: bytes, a start and an end.
template <size_t kCount>
Bytes RangeOf(Arguments<kCount>& args) {
  const Bytes bytes = args.Input(0);
  const size_t end = size_t(args.Number(2, 0, double(bytes.size))), start = size_t(args.Number(1, 0, double(end)));
  return {bytes.data + start, end - start};
}

napi_value CountVarintsCall(napi_env env, napi_callback_info info) {
  Arguments<3> args(env, info);
  const Bytes packed = RangeOf(args);
  return args.ThrowIfInvalid() ? nullptr : Number(env, double(CountVarints(packed)));
}

napi_value ReadVarintsCall(napi_env env, napi_callback_info info) {
  Arguments<6> args(env, info);
  const Bytes packed = RangeOf(args);
  const ListType type = ListType(uint32_t(args.Number(3, double(ListType::kInt32), double(ListType::kSafeInteger))));
  const Span<uint8_t> out = args.Output(4);
  const size_t at = size_t(args.Number(5, 0, double(out.size / SizeOf(type)))) * SizeOf(type);
  if (args.ThrowIfInvalid()) return nullptr;
  Span<uint8_t> rest = {out.data + at, out.size - at};
  return Number(env, ReadVarints(packed, type, rest) ? double(size_t(rest.data - out.data) / SizeOf(type)) : -1);
}

napi_value WriteVarintsCall(napi_env env, napi_callback_info info) {
  Arguments<4> args(env, info);
  const Bytes values = args.Input(0);
  const ListType type = ListType(uint32_t(args.Number(1, double(ListType::kInt32), double(ListType::kInt64))));
  const Span<uint8_t> out = args.Output(2);
  const uint64_t at = args.Integer(3);
  args.Require(at + values.size / SizeOf(type) * 10 <= out.size);
  return args.ThrowIfInvalid() ? nullptr : Number(env, double(WriteVarints(values, type, out.data + at) - out.data));
}

napi_value ParseExamplesCall(napi_env env, napi_callback_info info) {
  Arguments<6> args(env, info);
  const Bytes bytes = args.Input(0);
  const auto records = args.Rows<const RecordRange>(1);
  const Bytes names = args.Input(2);
  const auto columns = args.Rows<const ColumnRow>(3);
  const auto offsets = args.Rows<uint32_t>(4);
  args.Require(offsets.size == columns.size * (records.size + 1));
  if (args.ThrowIfInvalid()) return nullptr;
  ExampleParser parser(bytes, records, names, columns, offsets.data);
  if (!parser.Count()) return Number(env, 0);
  napi_value arrays, array;
  if (napi_call_function(env, args[5], args[5], 0, nullptr, &arrays) != napi_ok) return nullptr;
  for (uint32_t i = 0; i < columns.size; ++i) {
    if (napi_get_element(env, arrays, i, &array) != napi_ok) return nullptr;
    const Span<uint8_t> out = RowsOf<uint8_t>(env, array);
    if (!out.data || !parser.Decode(i, out)) return Number(env, 0);
  }
  return Number(env, 1);
}

}  // namespace

void ExportExamples(napi_env env, napi_value exports) {
  Export(env, exports, "countVarints", CountVarintsCall);
  Export(env, exports, "readVarints", ReadVarintsCall);
  Export(env, exports, "writeVarints", WriteVarintsCall);
  Export(env, exports, "parseExamples", ParseExamplesCall);
}

}  // namespace arrayrecord
