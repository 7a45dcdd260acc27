// Checks the syntax of JSON. The twin, which also says what is wrong, is `scanJson` in src/rows/json-check.ts.
#pragma once

#include "bytes.h"

namespace arrayrecord {

// The position after the JSON value that `text` begins with, or -1 if the text ends within it. Returns 0 for any other
// fault, for NaN and Infinity, and for nesting deeper than 64 levels.
int64_t SkipJsonValue(Bytes text);

}  // namespace arrayrecord
