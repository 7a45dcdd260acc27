// Read-only file mappings, known by number to every thread of the process.
#pragma once

#include <memory>

#include "chunks.h"

namespace arrayrecord {

// The system reads far around a missing page, which suits a scan and swamps a random read. The
// choice holds for a whole mapping, so a file is mapped twice.
struct Views {
  Bytes sequential, random;

  // The view that suits the ranges of a plan.
  Bytes For(Span<const PlanRow> plan) const;

  // If the ranges are scattered and a sample of them is not in memory, has the disk start on all of them at once.
  bool Announce(Span<const PlanRow> plan) const;
};

// Unmaps when the last holder lets go, so closing a file never pulls it from under a kernel.
using Mapping = std::shared_ptr<const Views>;

// 0 where the file cannot be mapped, which is always so on Windows.
uint32_t Map(int fd, uint64_t size, const void* owner);
void Unmap(uint32_t id);
void UnmapAllOf(const void* owner);

// Null once the mapping is closed.
Mapping FindMapping(uint32_t id);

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
