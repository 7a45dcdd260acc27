#include "mapping.h"

#ifndef _WIN32
#include <pthread.h>
#include <setjmp.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>
#endif

namespace arrayrecord {

#ifdef _WIN32

std::shared_ptr<Mapping> Mapping::Open(int, uint64_t) { return nullptr; }
Mapping::~Mapping() = default;
void PrefetchFromDisk(Bytes) {}
long MajorFaults() { return 0; }
void Release(Bytes) {}

bool Guard(Bytes, void (*work)(void*), void* context) {
  work(context);
  return true;
}

#else

namespace {

struct Guarded {
  Bytes bytes;
  sigjmp_buf escape;
};

thread_local Guarded* volatile guarded = nullptr;
struct sigaction previous_action;

void OnBusError(int signal, siginfo_t* info, void* context) {
  Guarded* const current = guarded;
  const uintptr_t address = reinterpret_cast<uintptr_t>(info->si_addr);
  if (current && address - reinterpret_cast<uintptr_t>(current->bytes.data) < current->bytes.size) {
    // Restoring the signal mask here means that Guard needs no system call to save it.
    pthread_sigmask(SIG_SETMASK, &static_cast<ucontext_t*>(context)->uc_sigmask, nullptr);
    siglongjmp(current->escape, 1);
  }
  // Not ours: behave as if this handler had never been installed.
  if (previous_action.sa_flags & SA_SIGINFO) return previous_action.sa_sigaction(signal, info, context);
  sigaction(SIGBUS, &previous_action, nullptr);
  raise(signal);
}

bool InstallHandler() {
  struct sigaction action = {};
  action.sa_sigaction = OnBusError;
  action.sa_flags = SA_SIGINFO | SA_NODEFER;
  return sigaction(SIGBUS, &action, &previous_action) == 0;
}

void Advise(Bytes bytes, int advice) {
  static const uintptr_t page = uintptr_t(sysconf(_SC_PAGESIZE));
  const uintptr_t address = reinterpret_cast<uintptr_t>(bytes.data);
  madvise(reinterpret_cast<void*>(address - address % page), bytes.size + address % page, advice);
}

}  // namespace

std::shared_ptr<Mapping> Mapping::Open(int fd, uint64_t size) {
  static const bool installed = InstallHandler();
  if (!installed || size == 0 || size > SIZE_MAX) return nullptr;
  const auto mapping = std::make_shared<Mapping>();
  for (Bytes* view : {&mapping->sequential, &mapping->random}) {
    void* const address = mmap(nullptr, size, PROT_READ, MAP_SHARED, fd, 0);
    if (address == MAP_FAILED) return nullptr;
    *view = {static_cast<const uint8_t*>(address), size_t(size)};
  }
  Advise(mapping->random, MADV_RANDOM);
  return mapping;
}

Mapping::~Mapping() {
  for (const Bytes& view : {sequential, random}) {
    if (view.data != nullptr) munmap(const_cast<uint8_t*>(view.data), view.size);
  }
}

void PrefetchFromDisk(Bytes bytes) { Advise(bytes, MADV_WILLNEED); }
void Release(Bytes bytes) { Advise(bytes, MADV_DONTNEED); }

long MajorFaults() {
  struct rusage usage = {};
#ifdef RUSAGE_THREAD
  getrusage(RUSAGE_THREAD, &usage);
#else
  getrusage(RUSAGE_SELF, &usage);
#endif
  return usage.ru_majflt;
}

bool Guard(Bytes bytes, void (*work)(void*), void* context) {
  Guarded here;
  here.bytes = bytes;
  if (sigsetjmp(here.escape, 0) != 0) {
    guarded = nullptr;
    return false;
  }
  guarded = &here;
  work(context);
  guarded = nullptr;
  return true;
}

#endif

}  // namespace arrayrecord
