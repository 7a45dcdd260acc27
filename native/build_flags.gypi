# For the addon, and for zstd, whose deps/zstd.gyp includes a file of this name.
#
# Node's defaults keep the frame pointer. Freeing that register speeds zstd up on small records, by 3% in decoding and
# 7% in encoding. LTO, Clang, -march=x86-64-v3 and zstd's own switches for its decoders each add 2% or less.
{
  "cflags!": ["-fno-omit-frame-pointer"],
  "xcode_settings": {"GCC_OPTIMIZATION_LEVEL": "3", "GCC_SYMBOLS_PRIVATE_EXTERN": "YES"}
}
