#include "mapping.h"

#include <map>
#include <mutex>

#ifndef _WIN32
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <unistd.h>
#endif

namespace arrayrecord {
namespace {

struct Entry {
  Mapping mapping;
  const void* owner;
};

struct Registry {
  std::mutex mutex;
  std::map<uint32_t, Entry> entries;
  uint32_t last_id = 0;
};

// Never destroyed: a worker thread may still be reading while the process exits.
Registry& registry = *new Registry;

#ifdef _WIN32
Mapping Open(int, uint64_t) { return nullptr; }
#else
struct Guarded {
  Bytes bytes;
  sigjmp_buf escape;
};

thread_local Guarded* volatile guarded = nullptr;
struct sigaction earlier_action;

void OnBusError(int signal, siginfo_t* info, void* context) {
  Guarded* const current = guarded;
  const uintptr_t address = reinterpret_cast<uintptr_t>(info->si_addr);
  if (current && address - reinterpret_cast<uintptr_t>(current->bytes.data) < current->bytes.size) {
    siglongjmp(current->escape, 1);
  }
  // Not ours: behave as if this handler had never been installed.
  if (earlier_action.sa_flags & SA_SIGINFO) return earlier_action.sa_sigaction(signal, info, context);
  sigaction(SIGBUS, &earlier_action, nullptr);
  raise(signal);
}

bool InstallHandler() {
  struct sigaction action = {};
  action.sa_sigaction = OnBusError;
  // With SA_NODEFER the signal mask never changes, so Guard need not pay a system call to save it.
  action.sa_flags = SA_SIGINFO | SA_NODEFER;
  return sigaction(SIGBUS, &action, &earlier_action) == 0;
}

Mapping Open(int fd, uint64_t size) {
  static const bool installed = InstallHandler();
  if (!installed || size == 0 || size > SIZE_MAX) return nullptr;
  void* const addresses[] = {mmap(nullptr, size, PROT_READ, MAP_SHARED, fd, 0),
                             mmap(nullptr, size, PROT_READ, MAP_SHARED, fd, 0)};
  const auto view = [&](int index) { return Bytes{static_cast<const uint8_t*>(addresses[index]), size_t(size)}; };
  const Mapping mapping(new Views{view(0), view(1)}, [](const Views* views) {
    for (const Bytes& bytes : {views->sequential, views->random}) {
      if (bytes.data != MAP_FAILED) munmap(const_cast<uint8_t*>(bytes.data), bytes.size);
    }
    delete views;
  });
  if (addresses[0] == MAP_FAILED || addresses[1] == MAP_FAILED) return nullptr;
  madvise(addresses[1], size, MADV_RANDOM);
  return mapping;
}
#endif

}  // namespace

Bytes Views::For(Span<const PlanRow> plan) const {
  constexpr double kLongRun = 32768;
  if (plan.size == 0) return random;
  const double span = plan.data[plan.size - 1].end - plan.data[0].begin;
  double stored = 0;
  for (size_t i = 0; i < plan.size; ++i) stored += plan.data[i].end - plan.data[i].begin;
  // A run of large chunks, or one, would fault for every page in the random view.
  return span >= kLongRun && (2 * stored >= span || stored >= kLongRun * double(plan.size)) ? sequential : random;
}

bool Views::Announce([[maybe_unused]] Span<const PlanRow> plan) const {
  bool cold = false;
#ifndef _WIN32
  constexpr size_t kSamples = 3;
  if (For(plan).data == sequential.data) return false;
  static const uint64_t page = uint64_t(sysconf(_SC_PAGESIZE));
  const auto pages_of = [this](const PlanRow& row) -> Span<uint8_t> {
    if (!(row.begin >= 0 && row.begin < row.end && row.end <= double(random.size))) return {nullptr, 0};
    const uint64_t begin = uint64_t(row.begin) / page * page;
    return {const_cast<uint8_t*>(random.data) + begin, size_t(uint64_t(row.end) - begin)};
  };
  for (size_t i = 0; i < plan.size && !cold; i += plan.size / kSamples + 1) {
#ifdef __linux__
    unsigned char resident = 1;
#else
    char resident = 1;
#endif
    mincore(pages_of(plan.data[i]).data, 1, &resident);
    cold = (resident & 1) == 0;
  }
  for (size_t i = 0; cold && i < plan.size; ++i) {
    const Span<uint8_t> pages = pages_of(plan.data[i]);
    madvise(pages.data, pages.size, MADV_WILLNEED);
  }
#endif
  return cold;
}

uint32_t Map(int fd, uint64_t size, const void* owner) {
  const Mapping mapping = Open(fd, size);
  if (!mapping) return 0;
  const std::lock_guard<std::mutex> lock(registry.mutex);
  while (++registry.last_id == 0 || registry.entries.count(registry.last_id) != 0) {
  }
  registry.entries[registry.last_id] = {mapping, owner};
  return registry.last_id;
}

void Unmap(uint32_t id) {
  const Mapping last_holder = FindMapping(id);  // Unmapping is slow: do it outside the lock.
  const std::lock_guard<std::mutex> lock(registry.mutex);
  registry.entries.erase(id);
}

void UnmapAllOf(const void* owner) {
  const std::lock_guard<std::mutex> lock(registry.mutex);
  for (auto it = registry.entries.begin(); it != registry.entries.end();) {
    it = it->second.owner == owner ? registry.entries.erase(it) : std::next(it);
  }
}

Mapping FindMapping(uint32_t id) {
  const std::lock_guard<std::mutex> lock(registry.mutex);
  const auto it = registry.entries.find(id);
  return it == registry.entries.end() ? nullptr : it->second.mapping;
}

void Release([[maybe_unused]] Bytes bytes) {
#ifndef _WIN32
  madvise(const_cast<uint8_t*>(bytes.data), bytes.size, MADV_DONTNEED);
#endif
}

bool Guard([[maybe_unused]] Bytes bytes, void (*work)(void*), void* context) {
#ifdef _WIN32
  work(context);
#else
  Guarded here;
  here.bytes = bytes;
  if (sigsetjmp(here.escape, 0) != 0) {
    guarded = nullptr;
    return false;
  }
  guarded = &here;
  work(context);
  guarded = nullptr;
#endif
  return true;
}

}  // namespace arrayrecord
