// Reads the arguments of a Node-API call.
#pragma once

#include <node_api.h>

#include "chunks.h"

namespace arrayrecord {

// An argument of the wrong type reads as empty or 0, and makes Refused() throw a TypeError.
class Arguments {
 public:
  Arguments(napi_env env, napi_callback_info info) : env_(env) {
    size_t count = kMost;
    napi_get_cb_info(env, info, &count, values_, nullptr, &data_);
  }

  // What the function was registered with.
  void* data() const { return data_; }

  bool IsNumber(size_t index) const {
    napi_valuetype type;
    return napi_typeof(env_, values_[index], &type) == napi_ok && type == napi_number;
  }

  // A number from 0 to 2^53.
  uint64_t Integer(size_t index) {
    double value = 0;
    Require(napi_get_value_double(env_, values_[index], &value) == napi_ok && value >= 0 && value <= 0x1p53);
    return ok_ ? uint64_t(value) : 0;
  }

  Span<uint8_t> Output(size_t index) { return Rows<uint8_t>(index); }
  Bytes Input(size_t index) { return Rows<const uint8_t>(index); }

  // The memory of any typed array. Asking for its type too would double the cost of a call.
  template <typename Row>
  Span<Row> Rows(size_t index) {
    // An empty array has no address, and memcpy wants one even for no bytes.
    alignas(8) static uint8_t nothing[8];
    bool is_array = false;
    size_t size = 0;
    void* data = nullptr;
    napi_is_typedarray(env_, values_[index], &is_array);
    Require(is_array && napi_get_buffer_info(env_, values_[index], &data, &size) == napi_ok);
    Require(reinterpret_cast<uintptr_t>(data) % alignof(Row) == 0);
    if (!ok_ || data == nullptr) return {reinterpret_cast<Row*>(nothing), 0};
    return {static_cast<Row*>(data), size / sizeof(Row)};
  }

  void Require(bool condition) { ok_ = ok_ && condition; }

  bool Refused() const {
    if (!ok_) napi_throw_type_error(env_, nullptr, "Wrong arguments for an arrayrecord kernel");
    return !ok_;
  }

 private:
  static constexpr size_t kMost = 5;

  napi_env env_;
  napi_value values_[kMost];
  void* data_ = nullptr;
  bool ok_ = true;
};

}  // namespace arrayrecord
