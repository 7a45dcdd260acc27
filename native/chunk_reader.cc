#include "chunk_reader.h"

#include "highway.h"
#include "mapping.h"
#include "transposed.h"

namespace arrayrecord {

ChunkReader::ChunkReader(Bytes source, uint64_t at, uint64_t begin, uint64_t end, uint32_t records)
    : begin_(begin), records_(records) {
  const bool fits = end < kTooLarge && Advance(begin, kChunkHeaderSize) <= end && at + (end - begin) <= source.size;
  if (fits && IsChunkBoundary(begin)) stored_ = {source.data + at, size_t(end - begin)};
  else fault_ = Fault::kBounds;
}

bool ChunkReader::Fail(Fault fault, uint64_t detail) {
  fault_ = fault;
  detail_ = detail;
  return false;
}

// Copies content from `skip` bytes into the chunk.
bool ChunkReader::CopyStored(uint64_t skip, uint8_t* to, uint64_t size) {
  const uint64_t position = Advance(begin_, skip);
  bool intact = false;
  const auto copy = [&] { intact = CopyContent(stored_.data + (position - begin_), position, begin_, to, size); };
  if (!Guard(stored_, copy)) return Fail(Fault::kUnreadable);
  return intact || Fail(Fault::kBlockHeader);
}

bool ChunkReader::ReadHeader(uint64_t max_bytes) {
  // The byte after the header names the codec. Until the data's hash is checked, it only feeds the estimate of cost.
  uint8_t bytes[kChunkHeaderSize + 1] = {};
  const bool has_data = Advance(begin_, sizeof bytes) - begin_ == sizeof bytes && stored_.size >= sizeof bytes;
  if (fault_ != Fault::kNone || !CopyStored(0, bytes, kChunkHeaderSize + has_data)) return false;
  ChunkHeader header;
  if (!ParseChunkHeader(bytes, header)) return Fail(Fault::kHeaderHash);
  if (ChunkEnd(begin_, header.data_size, header.records) - begin_ > stored_.size) return Fail(Fault::kBounds);
  if (header.type != kSimpleChunk && header.type != kTransposedChunk) return Fail(Fault::kChunkType);
  if (header.data_size == 0 || header.decoded_size >= kTooLarge) return Fail(Fault::kMalformed);
  if (header.records != records_) return Fail(Fault::kRecordCount, header.records);
  if (header.decoded_size > max_bytes) return Fail(Fault::kTooLarge, header.decoded_size);
  data_size_ = header.data_size;
  data_hash_ = header.data_hash;
  decoded_size_ = header.decoded_size;
  type_ = header.type;
  codec_ = has_data ? bytes[kChunkHeaderSize] : uint8_t{kZstd};
  const uint64_t rebuilding = type_ == kTransposedChunk ? 2 * decoded_size_ : 0;
  cost_ = 100 + data_size_ / 4 + 2 * uint64_t{records_} + DecompressCost(codec_, decoded_size_) + rebuilding;
  return true;
}

bool ChunkReader::DecodeSizes(Workspace& workspace, Bytes sizes, uint32_t* ends, uint32_t base) {
  if (codec_ != kUncompressed) {
    const uint64_t size = TakeVarint(sizes);
    if (size < records_ || size > 5 * uint64_t{records_}) return Fail(Fault::kSizes);
    uint8_t* decoded = workspace.sizes.Reserve(size);
    if (decoded == nullptr) return Fail(Fault::kNoMemory, size);
    if (!workspace.codecs.Decompress(codec_, sizes, {decoded, size_t(size)})) return Fail(Fault::kValues, codec_);
    sizes = {decoded, size_t(size)};
  }
  uint64_t end = 0;
  for (uint32_t i = 0; i + 1 < records_; ++i) {
    end += TakeVarint(sizes);
    if (end > decoded_size_) return Fail(Fault::kSizes);
    ends[i] = base + uint32_t(end);
  }
  return (end + TakeVarint(sizes) == decoded_size_ && sizes.size == 0) || Fail(Fault::kSizes);
}

// Returns an empty span on failure.
Bytes ChunkReader::CopyData(Scratch& scratch, Output out) {
  if (fault_ != Fault::kNone) return {};
  uint8_t* const copy = scratch.Reserve(data_size_);
  if (copy == nullptr) Fail(Fault::kNoMemory, data_size_);
  if (copy == nullptr || !CopyStored(kChunkHeaderSize, copy, data_size_)) return {};
  // Prefetch the output, so that loading it overlaps with hashing.
  Prefetch({out.bytes, size_t(std::min<uint64_t>(decoded_size_, kPrefetchBytes))});
  return {copy, size_t(data_size_)};
}

bool ChunkReader::Decode(Workspace& workspace, Output out) {
  const Bytes copy = CopyData(workspace.chunks[0], out);
  return copy.size > 0 && DecodeData(workspace, copy, HighwayHash(copy.data, copy.size), out);
}

void ChunkReader::DecodePair(Workspace& workspace, ChunkReader& first, Output first_out, ChunkReader& second, Output second_out) {
  const Bytes first_copy = first.CopyData(workspace.chunks[0], first_out);
  const Bytes second_copy = second.CopyData(workspace.chunks[1], second_out);
  const auto [first_hash, second_hash] = HighwayHashPair(first_copy, second_copy);
  if (first_copy.size > 0) first.DecodeData(workspace, first_copy, first_hash, first_out);
  if (second_copy.size > 0) second.DecodeData(workspace, second_copy, second_hash, second_out);
}

bool ChunkReader::DecodeData(Workspace& workspace, Bytes copy, uint64_t hash, Output out) {
  if (hash != data_hash_) return Fail(Fault::kDataHash);
  codec_ = copy.data[0];
  if (!HasCodec(codec_)) return Fail(Fault::kUnknownCodec, codec_);
  const Span<uint8_t> values{out.bytes, size_t(decoded_size_)};

  if (type_ == kTransposedChunk) {
    auto* const starts = reinterpret_cast<uint32_t*>(workspace.sizes.Reserve(sizeof(uint32_t) * uint64_t{records_}));
    if (starts == nullptr) return Fail(Fault::kNoMemory, sizeof(uint32_t) * uint64_t{records_});
    if (!DecodeTransposed(copy, workspace.codecs, values, {starts, records_})) {
      return Fail(Fault::kTransposed);
    }
    for (uint32_t i = 1; i < records_; ++i) out.ends[i - 1] = out.base + starts[i];
    return true;
  }

  Bytes data{copy.data + 1, copy.size - 1}, sizes;
  const uint64_t sizes_size = TakeVarint(data);
  if (!TakeBytes(data, sizes_size, sizes)) return Fail(Fault::kMalformed);
  if ((codec_ == kUncompressed ? data.size : TakeVarint(data)) != decoded_size_) return Fail(Fault::kMalformed);
  // The size of a single record is the header's decoded size, so its size list is not decoded.
  if (records_ > 1 && !DecodeSizes(workspace, sizes, out.ends, out.base)) return false;
  return workspace.codecs.Decompress(codec_, data, values) || Fail(Fault::kValues, codec_);
}

}  // namespace arrayrecord
