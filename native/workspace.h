// What a thread keeps between chunks.
#pragma once

#include "codecs.h"

namespace arrayrecord {

struct Workspace {
  Codecs codecs;
  Scratch chunks[2], sizes;

  // Frees what only an unusually large chunk needed.
  void Trim() {
    for (Scratch& chunk : chunks) chunk.Trim(2 << 20);
    sizes.Trim(2 << 20);
    codecs.Trim(16 << 20);
  }
};

}  // namespace arrayrecord
