// The CRC32C of each block in a range of a mapped file, read in place. Twin: `checkByCopying` in
// src/integrity/block-check.ts.
#pragma once

#include "blocks.h"
#include "crc32c.h"
#include "mapping.h"
#include "pool.h"

namespace arrayrecord {

class CrcJob final : public Job {
 public:
  // `range` lies in the mapping's sequential view, and `out` has an entry for each block of it.
  CrcJob(std::shared_ptr<Mapping> mapping, Bytes range, uint32_t* out) : mapping_(std::move(mapping)), range_(range), out_(out) {
    stage_.tasks = (range.size + kTaskBytes - 1) / kTaskBytes;
    stage_.cost = range.size / 8;
  }

  // Whether a page could not be read.
  bool failed() const { return failed_; }

  void Run(size_t task, Workspace&) override {
    const size_t begin = task * kTaskBytes, end = std::min(range_.size, begin + kTaskBytes);
    const bool read = Guard(range_, [&] {
      for (size_t at = begin; at < end; at += kBlockSize) {
        out_[at / kBlockSize] = Crc32c(range_.data + at, std::min<size_t>(kBlockSize, end - at), 0);
      }
    });
    if (!read) failed_ = true;
    Release({range_.data + begin, end - begin});
  }

 private:
  static constexpr size_t kTaskBytes = 8 << 20;

  const std::shared_ptr<Mapping> mapping_;
  const Bytes range_;
  uint32_t* const out_;
  std::atomic<bool> failed_{false};
};

}  // namespace arrayrecord
