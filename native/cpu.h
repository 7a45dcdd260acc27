// What the running CPU can do. Kernels that need more than the baseline are compiled with
// AR_TARGET and are called only after a look at cpu().
#pragma once

#include "bytes.h"

#if defined(__x86_64__) || defined(_M_X64)
#define AR_X86 1
#elif defined(__aarch64__) && defined(__GNUC__)
#define AR_ARM 1
#endif

#if defined(__GNUC__) || defined(__clang__)
#define AR_TARGET(features) __attribute__((target(features)))
#define AR_FLATTEN __attribute__((flatten))
#else
#define AR_TARGET(features)
#define AR_FLATTEN
#endif

namespace arrayrecord {

struct Cpu {
  bool sse42_clmul = false;
  bool avx2 = false;
  bool avx512_clmul = false;
  bool arm_crc = false;
};

const Cpu& cpu();

// One implementation of a kernel. Lists of them are ordered fastest first.
template <typename Function>
struct Variant {
  const char* name;
  Function* run;
};

}  // namespace arrayrecord
