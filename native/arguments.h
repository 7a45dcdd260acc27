// Reads the arguments of a Node-API call, and makes its results.
#pragma once

#include <node_api.h>

#include "bytes.h"

namespace arrayrecord {

// The memory of any typed array. `data` is null if `value` is not a typed array, or is not aligned for `Row`.
template <typename Row>
Span<Row> RowsOf(napi_env env, napi_value value) {
  // An empty array has a null address, which memcpy does not accept even for zero bytes.
  alignas(8) static uint8_t nothing[8];
  bool is_array = false;
  size_t size = 0;
  void* data = nullptr;
  // The element type is not checked, because that would double the cost of a call.
  napi_is_typedarray(env, value, &is_array);
  if (!is_array || napi_get_buffer_info(env, value, &data, &size) != napi_ok) return {nullptr, 0};
  if (data == nullptr) return {reinterpret_cast<Row*>(nothing), 0};
  if (reinterpret_cast<uintptr_t>(data) % alignof(Row) != 0) return {nullptr, 0};
  return {static_cast<Row*>(data), size / sizeof(Row)};
}

// An argument of the wrong type reads as empty or 0, and makes ThrowIfInvalid() throw a TypeError.
template <size_t kCount>
class Arguments {
 public:
  Arguments(napi_env env, napi_callback_info info) : env_(env) {
    size_t count = kCount;
    napi_get_cb_info(env, info, &count, values_, nullptr, &data_);
  }

  // What the function was registered with.
  void* data() const { return data_; }
  napi_value operator[](size_t index) const { return values_[index]; }

  double Number(size_t index, double min, double max) {
    double value = 0;
    Require(napi_get_value_double(env_, values_[index], &value) == napi_ok && value >= min && value <= max);
    return ok_ ? value : 0;
  }

  // A number from 0 to 2^53.
  uint64_t Integer(size_t index) { return uint64_t(int64_t(Number(index, 0, 0x1p53))); }

  Span<uint8_t> Output(size_t index) { return Rows<uint8_t>(index); }
  Bytes Input(size_t index) { return Rows<const uint8_t>(index); }

  template <typename Row>
  Span<Row> Rows(size_t index) {
    const Span<Row> rows = RowsOf<Row>(env_, values_[index]);
    Require(rows.data != nullptr);
    return rows;
  }

  void Require(bool condition) { ok_ = ok_ && condition; }

  bool ThrowIfInvalid() const {
    if (!ok_) napi_throw_type_error(env_, nullptr, "Wrong arguments for an arrayrecord kernel");
    return !ok_;
  }

 private:
  napi_env env_;
  napi_value values_[kCount];
  void* data_ = nullptr;
  bool ok_ = true;
};

inline napi_value Number(napi_env env, double value) {
  napi_value result = nullptr;
  napi_create_double(env, value, &result);
  return result;
}

inline void Export(napi_env env, napi_value object, const char* name, napi_callback callback, void* data = nullptr) {
  napi_value function;
  napi_create_function(env, name, NAPI_AUTO_LENGTH, callback, data, &function);
  napi_set_named_property(env, object, name, function);
}

}  // namespace arrayrecord
