// Packed int64 lists, as protobuf stores them. The twin is src/rows/varints.ts.
#pragma once

#include "bytes.h"

namespace arrayrecord {

// What a list is decoded to. The numbers are those of `ListType` in src/rows/varints.ts.
enum class ListType : uint32_t { kBytes, kFloat32, kInt32, kInt64, kSafeInteger };

// The bytes of one decoded value. A bytes value is its start and its end.
inline size_t SizeOf(ListType type) { return type == ListType::kFloat32 || type == ListType::kInt32 ? 4 : 8; }

// The number of bytes that end a varint.
size_t CountVarints(Bytes packed);

// Decodes to the front of `out`, and moves `out` past the values. Returns false if a varint is malformed, or if a value
// does not fit the type or `out`.
bool ReadVarints(Bytes packed, ListType type, Span<uint8_t>& out);

// Encodes int32 or int64 values, and returns the position after them. `to` must have 10 bytes for each.
uint8_t* WriteVarints(Bytes values, ListType type, uint8_t* to);

}  // namespace arrayrecord
