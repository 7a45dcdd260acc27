// Fuzzes Frame, Unframe and DecodeSnappy. Usage: kernels SEED ROUNDS. Prints how often each outcome came up.
//
// Chunks are framed from random data, so their hashes hold and the parser is reached. Headers are
// then changed and sealed again. Every buffer is allocated at its exact size, for the sanitizers.
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <random>
#include <vector>

#include "chunks.h"
#include "codecs.h"
#include "highway.h"

using namespace arrayrecord;

static std::mt19937_64 generator;
static uint64_t Below(uint64_t bound) { return generator() % bound; }

static double Hostile(double usual) {
  const double values[] = {-1, 0.5, 0x1p31, 0x1p32, 0x1p53, 0x1p64, 1e300, std::numeric_limits<double>::quiet_NaN(),
                           usual + 1, usual - 1, usual + 24, usual + 65536, double(Below(200000))};
  return Below(60) == 0 ? values[Below(std::size(values))] : usual;
}

static uint64_t Advance(uint64_t at, uint64_t size) { return at + size + (size + (at + 65511) % 65536) / 65512 * 24; }

// Valid elements, then perhaps damage. Gives whether the decoder took the stream.
static bool FuzzSnappy() {
  std::vector<uint8_t> stream(2);
  size_t size = 0;
  for (uint64_t count = Below(12); count > 0; --count) {
    const size_t step = 1 + Below(60), distance = size ? 1 + Below(size) : 0;
    if (size == 0 || Below(2)) {
      stream.resize(stream.size() + 1 + step, uint8_t((step - 1) << 2));
    } else {
      stream.insert(stream.end(), {uint8_t((step - 1) << 2 | 2), uint8_t(distance), uint8_t(distance >> 8)});
    }
    size += step;
  }
  stream[0] = uint8_t(size | 0x80);
  stream[1] = uint8_t(size >> 7);
  for (uint64_t count = Below(3); count > 0; --count) stream[Below(stream.size())] = uint8_t(generator());
  const std::vector<uint8_t> input(stream.begin(), stream.end() - (Below(8) ? 0 : Below(stream.size())));
  std::vector<uint8_t> out(size + (size == 0));
  return DecodeSnappy({input.data(), input.size()}, {out.data(), size});
}

int main(int, char** argv) {
  generator.seed(std::strtoull(argv[1], nullptr, 10));
  size_t faults[9] = {}, streams[2] = {};
  for (long round = std::atol(argv[2]); round > 0; --round) {
    const uint64_t origin = Below(2) ? 65536 * Below(70000) : 65536 * Below(70000) + 65535 - Below(300);
    std::vector<uint8_t> heads, bodies(1);
    std::vector<FrameRow> rows;
    std::vector<PlanRow> plan;
    uint64_t end = origin;
    for (uint64_t count = 1 + Below(5); count > 0; --count) {
      const uint64_t size = Below(40) == 0 ? Below(140000) : Below(30), sizes = Below(4), records = Below(3);
      const size_t start = heads.size();
      heads.insert(heads.end(), {uint8_t(Below(2) ? 0 : 'z'), uint8_t(sizes)});
      heads.resize(heads.size() + sizes + size, uint8_t(Below(4) ? size : 0x80));
      if (Below(5) == 0) heads[start + Below(heads.size() - start)] = uint8_t(generator());
      if (Below(20) == 0) heads.resize(start + Below(3));
      const uint64_t begin = end;
      end = Advance(begin, 40 + heads.size() - start);
      const double type = Below(20) ? 'r' : "tpsm"[Below(4)];
      rows.push_back({Hostile(type), Hostile(double(records)), Hostile(double(size)), Hostile(double(heads.size())), Hostile(0)});
      plan.push_back({0, Hostile(double(begin)), Hostile(double(end)), Hostile(double(begin - origin))});
    }
    heads.push_back(0);
    heads.shrink_to_fit();
    std::vector<uint8_t> file(end - origin);
    Frame(Hostile(double(origin)), {heads.data(), heads.size()}, {bodies.data(), 1}, {rows.data(), rows.size()},
          {file.data(), file.size()});

    if (Below(8) == 0) file[Below(file.size())] ^= uint8_t(1 << Below(8));
    const size_t header = origin % 65536 == 0 ? 24 : 0;
    if (Below(4) == 0 && file.size() >= header + 40) {
      Store64(&file[header + 8 * (1 + Below(4))], Below(2) ? generator() >> Below(64) : ~Below(70000));
      Store64(&file[header], HighwayHash(&file[header + 8], 32));
    }
    std::vector<uint8_t> out(Below(10) ? file.size() : 1 + Below(file.size()));
    std::vector<FoundRow> found(plan.size());
    const Progress progress =
        Unframe({file.data(), file.size()}, {plan.data(), plan.size()}, {out.data(), out.size()}, found.data());
    for (size_t i = 0; i < progress.done; ++i) {
      const FoundRow& row = found[i];
      if (row.sizes_start > row.sizes_end || row.sizes_end > row.values_start || row.values_start > row.values_end ||
          row.values_end > double(out.size())) {
        return std::puts("a row points outside its buffer"), 1;
      }
    }
    ++faults[progress.fault];
    ++streams[FuzzSnappy()];
  }
  for (uint32_t fault = 0; fault < kUnreadable; ++fault) std::printf("%zu ", faults[fault]);
  std::printf("%zu %zu ", streams[0], streams[1]);
}
