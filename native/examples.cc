#include "examples.h"

namespace arrayrecord {
namespace {

// Protobuf tags. See spec/example.proto for the messages.
constexpr uint32_t kVarint = 0x08, kFixed32 = 0x0d, kFirst = 0x0a, kSecond = 0x12;
constexpr uint32_t kBytesList = 0x0a, kFloatList = 0x12, kInt64List = 0x1a;

uint32_t KindOf(ListType type) {
  return type == ListType::kBytes ? kBytesList : type == ListType::kFloat32 ? kFloatList : kInt64List;
}

// Calls `visit(tag, payload)` for each field of a message, until it returns false.
template <typename Visit>
bool ForEachField(Bytes message, Visit visit) {
  while (message.size > 0) {
    const uint64_t tag = TakeVarint(message);
    uint64_t size = 4;
    if (tag == kVarint) {
      for (size = 1; size < message.size && message.data[size - 1] >= 0x80;) ++size;
    } else if (tag != kFixed32) {
      size = TakeVarint(message);
    }
    Bytes payload;
    if (tag > kInt64List || !TakeBytes(message, size, payload) || !visit(uint32_t(tag), payload)) return false;
  }
  return true;
}

// Calls `visit(part)` for each bytes value or run of numbers in a pair. A number that is not packed is a run of one.
template <typename Visit>
bool ForEachPart(Bytes pair, Bytes& name, uint32_t& kind, Visit visit) {
  const auto in_list = [&](uint32_t tag, Bytes part) {
    const bool is_valid = kind == kFloatList ? (tag == kFirst || tag == kFixed32) && part.size % 4 == 0
                                             : tag == kFirst || (tag == kVarint && kind == kInt64List);
    return is_valid && visit(part);
  };
  const auto in_feature = [&](uint32_t tag, Bytes list) {
    if (kind == 0) kind = tag;
    return tag == kind && (tag == kBytesList || tag == kFloatList || tag == kInt64List) && ForEachField(list, in_list);
  };
  return ForEachField(pair, [&](uint32_t tag, Bytes payload) {
    if (tag == kFirst) name = payload;
    return tag == kFirst || (tag == kSecond && ForEachField(payload, in_feature));
  });
}

template <typename Visit>
bool ForEachPart(Bytes pair, Visit visit) {
  Bytes name;
  uint32_t kind = 0;
  return ForEachPart(pair, name, kind, visit);
}

}  // namespace

bool ExampleParser::Locate(Bytes record, Found* found) const {
  const auto in_features = [&](uint32_t tag, Bytes pair) {
    Bytes name = {pair.data, 0};
    uint32_t kind = 0, start = 0;
    if (tag != kFirst || !ForEachPart(pair, name, kind, [](Bytes) { return true; })) return false;
    for (size_t i = 0; i < columns_.size; start = columns_.data[i++].name_end) {
      if (columns_.data[i].name_end - start == name.size && std::memcmp(names_.data + start, name.data, name.size) == 0) {
        found[i] = {pair, kind};
      }
    }
    return true;
  };
  std::fill_n(found, columns_.size, Found{});
  return ForEachField(record, [&](uint32_t tag, Bytes features) { return tag == kFirst && ForEachField(features, in_features); });
}

bool ExampleParser::Count() {
  uint32_t name_start = 0;
  for (const ColumnRow& column : columns_) {
    if (column.name_end < name_start || column.name_end > names_.size || column.type > ListType::kSafeInteger) return false;
    name_start = column.name_end;
  }
  found_ = reinterpret_cast<Found*>(scratch_.Reserve(uint64_t{sizeof(Found)} * records_.size * columns_.size));
  if (!found_) return false;
  for (size_t record = 0; record < records_.size; ++record) {
    const auto [start, end] = records_.data[record];
    Found* const row = found_ + record * columns_.size;
    if (start > end || end > bytes_.size || !Locate({bytes_.data + start, end - start}, row)) return false;
    for (size_t i = 0; i < columns_.size; ++i) {
      const ColumnRow& column = columns_.data[i];
      const uint32_t kind = row[i].kind;
      uint64_t count = 0;
      ForEachPart(row[i].pair, [&](Bytes part) {
        count += kind == kInt64List ? CountVarints(part) : kind == kFloatList ? part.size / 4 : 1;
        return true;
      });
      const bool fits = row[i].pair.data ? (count == 0 || kind == KindOf(column.type)) && (column.is_list || count == 1)
                                         : column.is_optional;
      uint32_t* const offset = offsets_ + i * (records_.size + 1) + record;
      if (!fits || count + offset[0] > UINT32_MAX) return false;
      offset[1] = uint32_t(offset[0] + count);
    }
  }
  return true;
}

bool ExampleParser::Decode(size_t column, Span<uint8_t> out) const {
  const ListType type = columns_.data[column].type;
  const auto decode = [&](Bytes part) {
    if (KindOf(type) == kInt64List) return ReadVarints(part, type, out);
    const RecordRange range = {uint32_t(part.data - bytes_.data), uint32_t(part.end() - bytes_.data)};
    if (type == ListType::kBytes) part = {reinterpret_cast<const uint8_t*>(&range), sizeof range};
    if (part.size > out.size) return false;
    std::memcpy(out.data, part.data, part.size);
    out = {out.data + part.size, out.size - part.size};
    return true;
  };
  for (size_t record = 0; record < records_.size; ++record) {
    const Found& found = found_[record * columns_.size + column];
    if (found.kind == KindOf(type) && !ForEachPart(found.pair, decode)) return false;
  }
  return out.size == 0;
}

}  // namespace arrayrecord
