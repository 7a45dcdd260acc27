#include "encode_job.h"

#include "blocks.h"

namespace arrayrecord {
namespace {

constexpr uint64_t kTaskCost = 40000;
// No codec can compress an input of this size or less.
constexpr size_t kStoreLimit = 8;
// The chunk header, the codec's byte, three varints, and the padding that keeps a chunk's end out of a block header.
constexpr uint64_t kChunkOverhead = kChunkHeaderSize + 1 + 3 * 5 + kBlockHeaderSize + 1;

// A valid stream of 1 to kStoreLimit bytes, made without the codec. See `store` in src/compress/.
uint8_t* Store(uint8_t codec, Bytes input, uint8_t* to) {
  const auto put = [&](std::initializer_list<size_t> bytes) {
    for (const size_t byte : bytes) *to++ = uint8_t(byte);
  };
  if (codec == kZstd) put({0x28, 0xb5, 0x2f, 0xfd, 0x20, input.size, input.size << 3 | 1, 0, 0});
  if (codec == kSnappy) put({input.size, (input.size - 1) << 2});
  if (codec == kBrotli) put({(input.size - 1) << 4, 0, 0x10});
  to = std::copy(input.begin(), input.end(), to);
  if (codec == kBrotli) put({0x03});
  return to;
}

uint64_t SizesSize(Span<const uint32_t> offsets) {
  uint64_t size = 0;
  for (size_t i = 1; i < offsets.size; ++i) size += VarintSize(offsets.data[i] - offsets.data[i - 1]);
  return size;
}

uint64_t PackedSizesBound(uint8_t codec, uint64_t size) {
  return size <= kStoreLimit ? size + 9 : CompressBound(codec, size);
}

uint32_t ValuesSize(Span<const uint32_t> offsets) { return offsets.data[offsets.size - 1] - offsets.data[0]; }

}  // namespace

bool EncodeJob::Accepts(Bytes bytes, Span<const uint32_t> offsets) {
  return offsets.size > 1 && std::is_sorted(offsets.begin(), offsets.end()) && offsets.data[offsets.size - 1] <= bytes.size;
}

EncodeJob::EncodeJob(Bytes bytes, Span<const uint32_t> offsets, uint64_t group_size, Compression compression, double* position)
    : bytes_(bytes), offsets_(offsets), group_size_(group_size), compression_(compression), position_(position) {
  chunks_.resize((offsets.size - 2) / group_size + 1);
  uint64_t filled = kTaskCost;
  for (size_t i = 0; i < chunks_.size(); ++i) {
    const Span<const uint32_t> own = OffsetsOf(i);
    chunks_[i].slot = capacity_;
    capacity_ += kChunkOverhead + PackedSizesBound(compression.codec, SizesSize(own)) +
                 CompressBound(compression.codec, ValuesSize(own));
    if (filled >= kTaskCost) {
      starts_.push_back(i);
      filled = 0;
    }
    const uint64_t cost = 100 + ValuesSize(own) / 4 + 5 * own.size + CompressCost(compression, ValuesSize(own));
    stage_.is_long = stage_.is_long || cost > kLongTask;
    stage_.cost += cost;
    filled += cost;
  }
  stage_.tasks = starts_.size();
  starts_.push_back(chunks_.size());
  // Reserving room for all block headers ahead of the slots means that chunks only move towards the front, so Place can
  // work in place.
  const uint64_t lead = (capacity_ / (kBlockSize - kBlockHeaderSize) + 2) * kBlockHeaderSize;
  for (Chunk& chunk : chunks_) chunk.slot += lead;
  capacity_ += lead;
}

void EncodeJob::SetOutput(uint8_t* out, double* begins) {
  out_ = out;
  begins_ = begins;
}

// The offsets of a chunk's records, and the end of the last.
Span<const uint32_t> EncodeJob::OffsetsOf(size_t chunk) const {
  const uint64_t first = chunk * group_size_;
  return {offsets_.data + first, size_t(std::min<uint64_t>(group_size_, offsets_.size - 1 - first) + 1)};
}

bool EncodeJob::Encode(size_t index, Workspace& workspace) {
  const Span<const uint32_t> offsets = OffsetsOf(index);
  const uint8_t codec = compression_.codec;
  const size_t sizes_size = size_t(SizesSize(offsets));
  uint8_t* const sizes = workspace.sizes.Reserve(sizes_size + PackedSizesBound(codec, sizes_size));
  if (sizes == nullptr) return false;
  uint8_t* packed = sizes;
  for (size_t i = 1; i < offsets.size; ++i) packed = PutVarint(packed, offsets.data[i] - offsets.data[i - 1]);
  uint8_t* const packed_end = sizes_size <= kStoreLimit ? Store(codec, {sizes, sizes_size}, packed)
                                                        : workspace.codecs.Compress(compression_, {sizes, sizes_size}, packed);
  if (packed_end == nullptr) return false;

  const bool is_compressed = codec != kUncompressed;
  uint8_t* const chunk = out_ + chunks_[index].slot;
  uint8_t* to = chunk + kChunkHeaderSize;
  *to++ = codec;
  to = PutVarint(to, size_t(packed_end - packed) + (is_compressed ? VarintSize(sizes_size) : 0));
  if (is_compressed) to = PutVarint(to, sizes_size);
  to = std::copy(packed, packed_end, to);
  if (is_compressed) to = PutVarint(to, ValuesSize(offsets));
  to = workspace.codecs.Compress(compression_, {bytes_.data + offsets.data[0], ValuesSize(offsets)}, to);
  if (to == nullptr) return false;
  chunks_[index].data_size = uint64_t(to - chunk) - kChunkHeaderSize;
  WriteChunkHeader(chunk, kSimpleChunk, chunks_[index].data_size, offsets.size - 1, ValuesSize(offsets));
  return true;
}

void EncodeJob::Place() {
  const uint64_t origin = ToInteger(*position_);
  if (origin == kTooLarge || !IsChunkBoundary(origin)) return;
  uint64_t begin = origin;
  for (size_t i = 0; i < chunks_.size(); ++i) {
    const auto [slot, data_size] = chunks_[i];
    const uint64_t end = ChunkEnd(begin, data_size, OffsetsOf(i).size - 1);
    PlaceChunk({out_ + slot, size_t(kChunkHeaderSize + data_size)}, begin, end, out_ + (begin - origin));
    begins_[i] = double(begin);
    begin = end;
  }
  size_ = begin - origin;
  *position_ = double(begin);
}

void EncodeJob::Run(size_t task, Workspace& workspace) {
  if (stage_.is_ordered) return Place();
  for (size_t i = starts_[task]; i < starts_[task + 1]; ++i) {
    if (!Encode(i, workspace)) failed_ = true;
  }
}

bool EncodeJob::Advance() {
  if (stage_.is_ordered || failed_) return false;
  stage_ = {};
  stage_.tasks = 1;
  stage_.cost = capacity_ / 8;
  stage_.is_long = stage_.cost > kLongTask;
  stage_.is_ordered = true;
  return true;
}

}  // namespace arrayrecord
