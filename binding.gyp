{
  "targets": [
    {
      "target_name": "arrayrecord",
      "includes": ["native/build_flags.gypi"],
      "sources": [
        "native/binding.cc",
        "native/blocks.cc",
        "native/chunk_reader.cc",
        "native/codecs.cc",
        "native/cpu.cc",
        "native/crc32c.cc",
        "native/decode_job.cc",
        "native/encode_job.cc",
        "native/example_binding.cc",
        "native/examples.cc",
        "native/highway.cc",
        "native/job_binding.cc",
        "native/json.cc",
        "native/locate.cc",
        "native/mapping.cc",
        "native/pool.cc",
        "native/snappy.cc",
        "native/transposed.cc",
        "native/varints.cc"
      ],
      # scripts/install.mjs copies zstd's sources there from the package zstd-napi.
      "dependencies": ["native/deps/zstd.gyp:libzstd"],
      "defines": ["NAPI_VERSION=8", "SOURCE_HASH=\"<!(node scripts/native-hash.mjs)\""],
      "cflags_cc": ["-O3", "-fvisibility=hidden"],
      # The helper threads and the SIGBUS handler must outlive the worker thread that happened to load the addon.
      "conditions": [["OS=='linux'", {"ldflags": ["-Wl,-z,nodelete", "-Wl,-Bsymbolic", "-s"], "libraries": ["-ldl"]}]]
    },
    {
      "target_name": "place_binary",
      "type": "none",
      "dependencies": ["arrayrecord"],
      "copies": [{"files": ["<(PRODUCT_DIR)/arrayrecord.node"], "destination": "<(module_path)"}]
    }
  ]
}
