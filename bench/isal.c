// ISA-L's CRC32C as an addon, so that it runs on the very memory that ours does. One call covers
// all 64 KiB blocks of a buffer, and gives the CRC of the last.
#include <isa-l/crc.h>
#include <node_api.h>

static napi_value blocks(napi_env env, napi_callback_info info) {
  size_t count = 1, size;
  napi_value value;
  unsigned char* bytes;
  napi_get_cb_info(env, info, &count, &value, NULL, NULL);
  napi_get_buffer_info(env, value, (void**)&bytes, &size);
  unsigned crc = 0;
  for (size_t at = 0; at + 65536 <= size; at += 65536) crc = ~crc32_iscsi(bytes + at, 65536, 0xffffffff);
  napi_create_uint32(env, crc, &value);
  return value;
}

NAPI_MODULE_INIT() {
  napi_create_function(env, "blocks", NAPI_AUTO_LENGTH, blocks, NULL, &exports);
  return exports;
}
