#include "cpu.h"

#if AR_X86 && defined(_MSC_VER)
#include <immintrin.h>
#include <intrin.h>
#elif AR_X86
#include <cpuid.h>
#include <immintrin.h>
#elif AR_ARM && defined(__linux__)
#include <asm/hwcap.h>
#include <sys/auxv.h>
#endif

namespace arrayrecord {
namespace {

#if AR_X86
struct Registers {
  uint32_t a, b, c, d;
};

Registers Cpuid(uint32_t leaf) {
  Registers r;
#ifdef _MSC_VER
  __cpuidex(reinterpret_cast<int*>(&r), leaf, 0);
#else
  __cpuid_count(leaf, 0, r.a, r.b, r.c, r.d);
#endif
  return r;
}

bool Bit(uint32_t word, int index) { return (word >> index) & 1; }

AR_TARGET("xsave") Cpu Detect() {
  const Registers basic = Cpuid(1);
  const Registers extended = Cpuid(0).a >= 7 ? Cpuid(7) : Registers{};
  // Wide registers are usable only if the operating system saves them.
  const uint64_t saved = Bit(basic.c, 27) ? _xgetbv(0) : 0;
  Cpu found;
  found.sse42_clmul = Bit(basic.c, 20) && Bit(basic.c, 1);
  found.avx2 = (saved & 0x06) == 0x06 && Bit(extended.b, 5);
  found.avx512_clmul =
      found.sse42_clmul && (saved & 0xe6) == 0xe6 && Bit(extended.b, 16) && Bit(extended.c, 10);
  return found;
}
#else
Cpu Detect() {
  Cpu found;
#if AR_ARM && defined(__linux__)
  found.arm_crc = (getauxval(AT_HWCAP) & HWCAP_CRC32) != 0;
#elif AR_ARM && defined(__APPLE__)
  found.arm_crc = true;
#endif
  return found;
}
#endif

}  // namespace

const Cpu& cpu() {
  static const Cpu found = Detect();
  return found;
}

}  // namespace arrayrecord
