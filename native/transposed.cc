#include "transposed.h"

#include <vector>

namespace arrayrecord {
namespace {

// The tags of states that stand for no field.
enum Marker : uint32_t { kNothing, kOpaqueRecord, kSubmessageStart, kRecordStart };
enum Wire : uint32_t { kVarint, kFixed64, kString, kGroupStart, kGroupEnd, kFixed32, kSubmessageEnd };
constexpr uint32_t kFirstFieldTag = 8;
// A varint's subtype is its size minus one. A subtype of kInline or more is kInline plus the value itself.
constexpr uint32_t kInline = 10;
constexpr uint64_t kUint32 = uint64_t{1} << 32;

struct State {
  uint32_t tag;
  uint32_t subtype;
  uint64_t next;  // With the number of states added where the step there is implicit.
  Bytes* column;  // The buffer that it draws on, if any.

  bool IsVarint() const { return tag >= kFirstFieldTag && (tag & 7) == kVarint; }

  bool HasColumn() const {
    if (tag < kFirstFieldTag) return tag == kOpaqueRecord;
    const uint32_t wire = tag & 7;
    return wire == kVarint ? subtype < kInline : wire == kFixed32 || wire == kFixed64 || wire == kString;
  }
};

// The state machine and the buffers that a chunk holds.
class Machine {
 public:
  std::vector<State> states;
  std::vector<Bytes> buffers;
  uint64_t first = 0;
  Bytes transitions = {};

  // `room` bounds the bytes of all parts together, once they are decompressed.
  Machine(Codecs& codecs, uint8_t codec, uint64_t room) : codecs_(codecs), codec_(codec), room_(room) {}

  bool Parse(Bytes body) {
    Bytes header;
    if (!Unpack(body, TakeVarint(body), header)) return false;
    const uint64_t bucket_count = TakeVarint(header), buffer_count = TakeVarint(header);
    std::vector<Bytes> buckets;
    for (uint64_t i = 0; i < bucket_count; ++i) {
      if (!Unpack(body, TakeVarint(header), buckets.emplace_back())) return false;
    }
    return CutBuffers(header, buffer_count, buckets) && ParseStates(header) && Unpack(body, body.size, transitions);
  }

 private:
  // Consumes `size` bytes of `body`, and decompresses them.
  bool Unpack(Bytes& body, uint64_t size, Bytes& part) {
    if (!TakeBytes(body, size, part)) return false;
    if (codec_ == kUncompressed) return true;
    const uint64_t decoded_size = TakeVarint(part);
    if (decoded_size > room_) return false;
    room_ -= decoded_size;
    const Span<uint8_t> out{memory_.emplace_back().Reserve(decoded_size), size_t(decoded_size)};
    if (out.data == nullptr || !codecs_.Decompress(codec_, part, out)) return false;
    part = {out.data, out.size};
    return true;
  }

  // Buffers lie end to end in the buckets, and none crosses from one into the next.
  bool CutBuffers(Bytes& header, uint64_t count, std::vector<Bytes>& buckets) {
    for (uint64_t i = 0, current = 0; i < count; ++i) {
      if (buckets.empty() || !TakeBytes(buckets[current], TakeVarint(header), buffers.emplace_back())) return false;
      while (buckets[current].size == 0 && current + 1 < buckets.size()) ++current;
    }
    return std::all_of(buckets.begin(), buckets.end(), [](Bytes rest) { return rest.size == 0; });
  }

  bool ParseStates(Bytes header) {
    const uint64_t count = TakeVarint(header);
    if (count > header.size / 2) return false;
    states.resize(count);
    for (State& state : states) {
      const uint64_t tag = TakeVarint(header);
      if (tag >= kUint32 || (tag < kFirstFieldTag ? tag > kRecordStart : (tag & 7) == 7)) return false;
      state.tag = uint32_t(tag);
    }
    for (State& state : states) {
      state.next = TakeVarint(header);
      if (state.next >= 2 * count) return false;
    }
    for (State& state : states) {
      Bytes subtype;
      if (!state.IsVarint()) continue;
      if (!TakeBytes(header, 1, subtype) || subtype.data[0] >= kInline + 128) return false;
      state.subtype = subtype.data[0];
    }
    for (State& state : states) {
      if (!state.HasColumn()) continue;
      const uint64_t buffer = TakeVarint(header);
      if (buffer >= buffers.size()) return false;
      state.column = &buffers[buffer];
    }
    first = TakeVarint(header);
    return first < count && header.size == 0;
  }

  Codecs& codecs_;
  const uint8_t codec_;
  uint64_t room_;
  std::vector<Scratch> memory_;
};

// Builds records from their last byte to their first, so that a submessage's size is known before it is written.
class Rebuilder {
 public:
  Rebuilder(Machine& machine, Span<uint8_t> out, Span<uint32_t> starts)
      : machine_(machine), out_(out), starts_(starts), at_(out.size), records_left_(starts.size) {}

  uint64_t progress() const { return out_.size - at_ + starts_.size - records_left_; }
  bool IsDone() const { return records_left_ == 0 && at_ == 0 && open_.empty() && starts_.data[0] == 0; }

  bool Perform(const State& state) {
    if (state.tag >= kFirstFieldTag) return Field(state);
    if (state.tag == kNothing) return true;
    if (state.tag == kSubmessageStart) {
      if (open_.empty()) return false;
      const Submessage last = open_.back();
      open_.pop_back();
      return Varint(last.end - at_) && Varint(last.tag);
    }
    if (state.tag == kOpaqueRecord && !Copy(*state.column, TakeVarint(machine_.buffers.back()))) return false;
    if (!open_.empty() || records_left_ == 0) return false;
    starts_.data[--records_left_] = uint32_t(at_);
    return true;
  }

 private:
  struct Submessage {
    uint32_t end, tag;
  };

  bool Field(const State& state) {
    switch (state.tag & 7) {
      case kSubmessageEnd:
        open_.push_back({uint32_t(at_), state.tag - kSubmessageEnd + kString});
        // Each open submessage still needs at least two bytes, for its tag and its size.
        return 2 * open_.size() <= at_;
      case kVarint:
        if (state.subtype >= kInline) return Varint(state.subtype - kInline) && Varint(state.tag);
        if (!Copy(*state.column, state.subtype + 1)) return false;
        for (uint32_t i = 0; i < state.subtype; ++i) out_.data[at_ + i] |= 0x80;
        return Varint(state.tag);
      case kString: {
        Bytes rest = *state.column;
        const uint64_t size = TakeVarint(rest);
        return Copy(*state.column, size + state.column->size - rest.size) && Varint(state.tag);
      }
      case kFixed32: return Copy(*state.column, 4) && Varint(state.tag);
      case kFixed64: return Copy(*state.column, 8) && Varint(state.tag);
      default: return Varint(state.tag);
    }
  }

  bool Copy(Bytes& column, uint64_t size) {
    Bytes part;
    if (size > at_ || !TakeBytes(column, size, part)) return false;
    at_ -= part.size;
    std::memcpy(out_.data + at_, part.data, part.size);
    return true;
  }

  bool Varint(uint64_t value) {
    if (VarintSize(value) > at_) return false;
    at_ -= VarintSize(value);
    PutVarint(out_.data + at_, value);
    return true;
  }

  Machine& machine_;
  const Span<uint8_t> out_;
  const Span<uint32_t> starts_;
  size_t at_, records_left_;
  std::vector<Submessage> open_;
};

}  // namespace

bool DecodeTransposed(Bytes data, Codecs& codecs, Span<uint8_t> out, Span<uint32_t> starts) {
  if (data.size == 0 || starts.size == 0) return false;
  Machine machine(codecs, data.data[0], std::min(kUint32 - 2, 64 * (uint64_t{out.size} + starts.size + 1024)));
  if (!machine.Parse({data.data + 1, data.size - 1})) return false;
  const uint64_t count = machine.states.size();
  Rebuilder rebuilder(machine, out, starts);
  Bytes step;
  for (uint64_t state = machine.first, repeats = 0, steps = 0;; ++steps) {
    // A valid chunk takes only a few steps for each byte of output. This limit also ends a cycle of implicit steps.
    if (steps > 32 * (rebuilder.progress() + 256) || !rebuilder.Perform(machine.states[state])) return false;
    state = machine.states[state].next;
    if (state >= count) {
      state -= count;
    } else if (repeats > 0) {
      --repeats;
    } else if (TakeBytes(machine.transitions, 1, step)) {
      state += step.data[0] >> 2;
      repeats = step.data[0] & 3;
      if (state >= count) return false;
    } else {
      return rebuilder.IsDone();
    }
  }
}

}  // namespace arrayrecord
