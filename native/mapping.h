// Read-only file mappings, and safe reads from them.
#pragma once

#include <atomic>
#include <memory>

#include "bytes.h"

namespace arrayrecord {

// A contiguous read of at least this many bytes uses a mapping's sequential view.
constexpr uint64_t kSequentialRunBytes = 32768;

// The system reads far around a missing page, which suits a scan and swamps a random read. That choice holds for a
// whole mapping, so a file is mapped twice. Jobs share ownership, so closing a file never pulls it from under one.
struct Mapping {
  Bytes sequential = {}, random = {};
  // Whether the last job on this file had to wait for the disk.
  std::atomic<bool> cold{false};

  // Null where the file cannot be mapped, which is always so on Windows.
  static std::shared_ptr<Mapping> Open(int fd, uint64_t size);
  ~Mapping();
};

// Has the disk start on a mapped range, without waiting for it.
void PrefetchFromDisk(Bytes bytes);

// How often this thread has waited for the disk in a page fault. It tells cold files from cached ones. `mincore` cannot:
// Linux calls every page resident when the process neither owns the file nor may write it.
long MajorFaults();

// Takes mapped pages out of this process's resident size. They stay in the system's cache.
void Release(Bytes bytes);

// Runs `work(context)`, or abandons it and returns false if it touches a page of `bytes` that
// the file no longer has or the disk cannot read. `work` must hold nothing that needs destroying.
bool Guard(Bytes bytes, void (*work)(void*), void* context);

template <typename Work>
bool Guard(Bytes bytes, Work work) {
  return Guard(bytes, [](void* context) { (*static_cast<Work*>(context))(); }, &work);
}

}  // namespace arrayrecord
