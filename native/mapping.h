// Read-only file mappings, and safe reads from them.
#pragma once

#include <atomic>
#include <memory>

#include "bytes.h"

namespace arrayrecord {

// A contiguous read of at least this many bytes uses a mapping's sequential view.
constexpr uint64_t kSequentialRunBytes = 32768;

// The kernel reads ahead around a page fault, which helps a scan and slows a random read. That setting applies to a
// whole mapping, so each file is mapped twice. Jobs share ownership, so the mapping outlives a close while they run.
struct Mapping {
  Bytes sequential = {}, random = {};
  // Whether the last job on this file had to wait for the disk.
  std::atomic<bool> cold{false};

  // Null where the file cannot be mapped, which is always so on Windows.
  static std::shared_ptr<Mapping> Open(int fd, uint64_t size);
  ~Mapping();
};

// Starts reading a mapped range from the disk, and returns at once.
void PrefetchFromDisk(Bytes bytes);

// The number of page faults in which this thread has waited for the disk. It tells cold files from cached ones.
// `mincore` cannot do that: Linux reports every page as resident if the process neither owns the file nor may write it.
long MajorFaults();

// Takes mapped pages out of this process's resident size. They stay in the system's cache.
void Release(Bytes bytes);

// Runs `work(context)`. If that touches a page of `bytes` which was truncated away or is unreadable, the SIGBUS is
// caught and this returns false. It uses longjmp, so `work` must hold no object that needs a destructor.
bool Guard(Bytes bytes, void (*work)(void*), void* context);

template <typename Work>
bool Guard(Bytes bytes, Work work) {
  return Guard(bytes, [](void* context) { (*static_cast<Work*>(context))(); }, &work);
}

}  // namespace arrayrecord
