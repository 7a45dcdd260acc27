// The codec contexts and buffers that a thread reuses from chunk to chunk.
#pragma once

#include "codecs.h"

namespace arrayrecord {

struct Workspace {
  Codecs codecs;
  Scratch chunks[2], sizes;

  // Frees buffers that an unusually large chunk has grown.
  void Trim() {
    for (Scratch& chunk : chunks) chunk.Trim(2 << 20);
    sizes.Trim(2 << 20);
    codecs.Trim(16 << 20);
  }
};

}  // namespace arrayrecord
