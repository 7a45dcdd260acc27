// Turns a batch of tf.train.Examples into columns. The twin is in src/rows/decode-examples.ts.
#pragma once

#include "varints.h"

namespace arrayrecord {

struct RecordRange {
  uint32_t start, end;
};

// What the caller wants of one feature.
struct ColumnRow {
  // Its name is the bytes of `names` from the previous column's `name_end` to this.
  uint32_t name_end;
  ListType type;
  uint32_t is_list, is_optional;
};

// Both steps return false for any record that is malformed or does not fit the columns, and for a feature whose kind
// changes midway. The twin then reports the fault, or decodes the batch.
class ExampleParser {
 public:
  // `offsets` gets, for each column, where each record's values begin, and then their total.
  ExampleParser(Bytes bytes, Span<const RecordRange> records, Bytes names, Span<const ColumnRow> columns, uint32_t* offsets)
      : bytes_(bytes), records_(records), names_(names), columns_(columns), offsets_(offsets) {}

  // Checks each record, finds the features and fills in the offsets.
  bool Count();

  // Decodes a column's values, which must fill `out` exactly.
  bool Decode(size_t column, Span<uint8_t> out) const;

 private:
  struct Found {
    // The feature's name and value. `data` is null if the record lacks it.
    Bytes pair;
    uint32_t kind;
  };

  bool Locate(Bytes record, Found* found) const;

  const Bytes bytes_;
  const Span<const RecordRange> records_;
  const Bytes names_;
  const Span<const ColumnRow> columns_;
  uint32_t* const offsets_;
  Scratch scratch_;
  // A row of columns for each record.
  Found* found_ = nullptr;
};

}  // namespace arrayrecord
