{
  "targets": [
    {
      "target_name": "arrayrecord",
      "sources": [
        "native/binding.cc",
        "native/chunks.cc",
        "native/codecs.cc",
        "native/cpu.cc",
        "native/crc32c.cc",
        "native/highway.cc",
        "native/mapping.cc"
      ],
      "defines": ["NAPI_VERSION=8", "SOURCE_HASH=\"<!(node scripts/native-hash.mjs)\""],
      "cflags_cc": ["-O3", "-fvisibility=hidden"],
      # The SIGBUS handler must outlive the worker thread that happened to load the addon.
      "conditions": [["OS=='linux'", {"ldflags": ["-Wl,-z,nodelete", "-s"], "libraries": ["-ldl"]}]],
      "xcode_settings": {"GCC_OPTIMIZATION_LEVEL": "3", "GCC_SYMBOLS_PRIVATE_EXTERN": "YES"}
    },
    {
      "target_name": "place_binary",
      "type": "none",
      "dependencies": ["arrayrecord"],
      "copies": [{"files": ["<(PRODUCT_DIR)/arrayrecord.node"], "destination": "<(module_path)"}]
    }
  ]
}
