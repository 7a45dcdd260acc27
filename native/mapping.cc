#include "mapping.h"

#include <map>
#include <mutex>

#ifndef _WIN32
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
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
  void* address = mmap(nullptr, size, PROT_READ, MAP_SHARED, fd, 0);
  if (address == MAP_FAILED) return nullptr;
  return Mapping(new Bytes{static_cast<const uint8_t*>(address), size_t(size)}, [address](const Bytes* bytes) {
    munmap(address, bytes->size);
    delete bytes;
  });
}
#endif

}  // namespace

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
