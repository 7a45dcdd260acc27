// ISA-L's CRC32C over 64 KiB blocks. Usage: isal BYTES SECONDS. Prints bytes a second.
#include <isa-l/crc.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

int main(int argc, char** argv) {
  if (argc != 3) return 2;
  const size_t size = strtoull(argv[1], NULL, 10);
  unsigned char* bytes = aligned_alloc(64, size);
  for (size_t i = 0; i < size; i++) bytes[i] = (unsigned char)(i * 131 >> 3);
  const double start = now();
  double done = 0;
  do {
    for (size_t at = 0; at < size; at += 65536) crc32_iscsi(bytes + at, 65536, 0xffffffff);
    done += size;
  } while (now() - start < atof(argv[2]));
  printf("%.0f\n", done / (now() - start));
}
