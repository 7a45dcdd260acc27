#include "decode_job.h"

#include <iterator>

namespace arrayrecord {
namespace {

constexpr size_t kHeadersPerTask = 16;
// The estimated nanoseconds to read one chunk header, including its share of page faults.
constexpr uint64_t kHeaderCost = 150;
// The bounds on a task of the second stage, in nanoseconds.
constexpr uint64_t kShortestTask = 2000, kLongestTask = 30000;
// Headers that take longer than this may have waited for the disk.
constexpr std::chrono::microseconds kPossibleDiskWait{10}, kCountLifetime{500};

// Whether the plan is mostly long runs of bytes, which would fault for every page in a mapping's random view.
bool IsSequential(Span<const PlanRow> plan) {
  constexpr double kGap = 4096;
  double stored = 0, runs = 0;
  const PlanRow* last = nullptr;
  for (const PlanRow& row : plan) {
    stored += row.end - row.begin;
    runs += !(last && last->mapping == row.mapping && row.begin >= last->end && row.begin <= last->end + kGap);
    last = &row;
  }
  return stored >= kSequentialRunBytes * runs;
}

}  // namespace

DecodeJob::DecodeJob(Span<const PlanRow> plan, Bytes slab, const std::function<std::shared_ptr<Mapping>(uint32_t)>& find,
                     uint64_t max_chunk_bytes)
    : max_chunk_bytes_(max_chunk_bytes), has_slab_(slab.size > 0) {
  const bool is_sequential = IsSequential(plan);
  // A small direct-mapped cache, so that each file's mapping is usually looked up only once.
  struct Known {
    uint32_t id;
    Bytes view;
  } known[256] = {};
  chunks_.reserve(plan.size);
  for (const PlanRow& row : plan) {
    const uint32_t id = uint32_t(ToInteger(row.mapping));
    Known& slot = known[id % std::size(known)];
    if (id != 0 && slot.id != id) {
      std::shared_ptr<Mapping> mapping = find(id);
      slot = {id, !mapping ? Bytes{} : is_sequential ? mapping->sequential : mapping->random};
      stage_.is_long = stage_.is_long || (mapping && mapping->cold);
      if (mapping) mappings_.push_back(std::move(mapping));
    }
    const uint32_t records = uint32_t(std::clamp<uint64_t>(ToInteger(row.records), 1, UINT32_MAX - 1));
    chunks_.emplace_back(id == 0 ? slab : slot.view, ToInteger(row.at), ToInteger(row.begin), ToInteger(row.end), records);
  }
  stage_.tasks = (chunks_.size() + kHeadersPerTask - 1) / kHeadersPerTask;
  stage_.cost = chunks_.size() * kHeaderCost * (stage_.is_long ? 100 : 1);
  stage_.is_urgent = true;
}

// Requesting all chunks at once lets the disk read them in parallel. Each thread that sees a cold file requests a
// share.
void DecodeJob::StartDiskReads() {
  for (size_t first; (first = next_disk_read_.fetch_add(kHeadersPerTask)) < chunks_.size();) {
    const size_t end = std::min(chunks_.size(), first + kHeadersPerTask);
    for (size_t i = first; i < end;) {
      Bytes run = chunks_[i++].stored();
      while (i < end && chunks_[i].stored().data == run.end()) run.size += chunks_[i++].stored().size;
      if (run.size > 0) PrefetchFromDisk(run);
    }
  }
}

void DecodeJob::ReadHeaders(size_t first, size_t end) {
  for (size_t i = first; i < end; ++i) chunks_[i].PrefetchStored(kChunkHeaderSize + 1);
  if (cold_) StartDiskReads();
  Clock::time_point start = Clock::now();
  // Reading the page fault count is a system call, so a recent count is reused as the baseline for many tasks.
  thread_local long faults = 0;
  thread_local Clock::time_point counted;
  if (!has_slab_ && start - counted > kCountLifetime) {
    faults = MajorFaults();
    counted = start;
  }
  for (size_t i = first; i < end; ++i) {
    chunks_[i].ReadHeader(max_chunk_bytes_);
    if (has_slab_ || (i != first && i + 1 != end) || cold_) continue;
    const Clock::time_point now = Clock::now();
    if (now - start > kPossibleDiskWait && MajorFaults() != faults) {
      cold_ = true;
      counted = {};
      StartDiskReads();
    }
    start = now;
  }
}

DecodeJob::Extent DecodeJob::Limit(uint64_t budget) {
  for (const auto& mapping : mappings_) mapping->cold.store(cold_, std::memory_order_relaxed);
  Extent extent = {};
  for (const ChunkReader& chunk : chunks_) {
    const uint64_t bytes = extent.bytes + chunk.decoded_size(), records = extent.records + chunk.records();
    if (bytes > std::min<uint64_t>(budget, UINT32_MAX) || (extent.chunks > 0 && records > kMaxChunkRecords)) {
      extent.next_size = chunk.decoded_size();
      break;
    }
    extent = {extent.chunks + 1, bytes, records, 0};
  }
  chunks_.erase(chunks_.begin() + std::ptrdiff_t(extent.chunks), chunks_.end());
  return extent;
}

void DecodeJob::SetOutput(uint8_t* out, uint32_t* offsets) {
  out_ = out;
  offsets_ = offsets;
  stage_ = {};
  for (const ChunkReader& chunk : chunks_) stage_.cost += chunk.cost();
  // Tasks get shorter towards the end, so that the threads finish together.
  uint64_t left = stage_.cost, filled = UINT64_MAX;
  Start next = {};
  offsets[0] = 0;
  for (const ChunkReader& chunk : chunks_) {
    if (filled >= std::clamp(left / 8, kShortestTask, kLongestTask)) {
      starts_.push_back(next);
      filled = 0;
    }
    const uint64_t cost = chunk.cost();
    stage_.is_long = stage_.is_long || cost > kLongTask;
    filled += cost;
    left -= cost;
    next = {next.chunk + 1, next.byte + uint32_t(chunk.decoded_size()), next.record + chunk.records()};
    offsets[next.record] = next.byte;
  }
  stage_.tasks = starts_.size();
  starts_.push_back(next);
}

void DecodeJob::Run(size_t task, Workspace& workspace) {
  if (is_measuring()) return ReadHeaders(task * kHeadersPerTask, std::min(chunks_.size(), (task + 1) * kHeadersPerTask));
  const size_t end = starts_[task + 1].chunk;
  Start next = starts_[task];
  const auto take_output = [&](const ChunkReader& chunk) {
    const ChunkReader::Output out{out_ + next.byte, offsets_ + next.record + 1, next.byte};
    next = {next.chunk + 1, next.byte + uint32_t(chunk.decoded_size()), next.record + chunk.records()};
    return out;
  };
  for (size_t prefetched = next.chunk; next.chunk < end;) {
    for (; prefetched < std::min<size_t>(end, next.chunk + 4); ++prefetched) chunks_[prefetched].PrefetchStored();
    ChunkReader& first = chunks_[next.chunk];
    const ChunkReader::Output out = take_output(first);
    if (next.chunk == end) {
      first.Decode(workspace, out);
    } else {
      ChunkReader& second = chunks_[next.chunk];
      ChunkReader::DecodePair(workspace, first, out, second, take_output(second));
    }
  }
}

}  // namespace arrayrecord
