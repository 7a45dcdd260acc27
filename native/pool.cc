#include "pool.h"

#include <thread>

#include "cpu.h"

#if AR_X86
#include <immintrin.h>
#endif
#ifdef _WIN32
#ifndef NOMINMAX
#define NOMINMAX
#endif
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#else
#include <pthread.h>
#include <signal.h>
#endif

namespace arrayrecord {
namespace {

using namespace std::chrono_literals;

// An idle thread spins this long before it sleeps. Waking it costs as much as a small batch, especially in a virtual
// machine.
constexpr auto kSpin = 200us;
// After this long on one job, a helper checks whether another queue is waiting.
constexpr auto kTimeSlice = 1ms;
constexpr auto kIdleBeforeExit = 5s;
// A stage gets one more thread for each this many nanoseconds of work.
constexpr uint64_t kCostPerThread = 8000;

void Pause() {
#if AR_X86
  _mm_pause();
#elif AR_ARM
  asm volatile("yield");
#endif
}

bool StartThread(void* (*main)(void*)) {
#ifdef _WIN32
  // Node unloads the addon with the last worker thread that uses it, and a helper may outlive that.
  HMODULE module;
  constexpr DWORD kFlags = GET_MODULE_HANDLE_EX_FLAG_FROM_ADDRESS | GET_MODULE_HANDLE_EX_FLAG_PIN;
  if (!GetModuleHandleExW(kFlags, reinterpret_cast<LPCWSTR>(main), &module)) return false;
  std::thread(main, nullptr).detach();
  return true;
#else
  // Helpers block all asynchronous signals, which leaves those to Node.
  sigset_t blocked, before;
  sigfillset(&blocked);
  for (const int signal : {SIGBUS, SIGSEGV, SIGFPE, SIGILL, SIGABRT}) sigdelset(&blocked, signal);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_attr_setstacksize(&attributes, 2 << 20);
  pthread_t thread;
  pthread_sigmask(SIG_SETMASK, &blocked, &before);
  const bool started = pthread_create(&thread, &attributes, main, nullptr) == 0;
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  pthread_attr_destroy(&attributes);
  return started;
#endif
}

}  // namespace

// Never destroyed: a helper may still be working while the process exits.
Pool& Pool::Get() {
  static Pool& pool = *new Pool;
  return pool;
}

// The lock is held for well under a microsecond, so sleeping on it would cost far more than waiting.
Pool::Lock Pool::Acquire() {
  for (int tries = 0; tries < 200; ++tries, Pause()) {
    if (mutex_.try_lock()) return Lock(mutex_, std::adopt_lock);
  }
  return Lock(mutex_);
}

// Waits without the lock for a change to the queue. False if none came in time.
bool Pool::Spin(Lock& lock, Clock::time_point until) {
  const uint32_t seen = changes_;
  lock.unlock();
  for (int round = 1; changes_.load(std::memory_order_relaxed) == seen; ++round) {
    Pause();
    if (round % 256 != 0) continue;
    if (Clock::now() >= until) break;
    // V8's collector and compiler may be waiting for this core.
    std::this_thread::yield();
  }
  lock = Acquire();
  return changes_ != seen;
}

template <typename Predicate>
Job* Pool::FirstRunnable(Predicate accepts) {
  for (JobQueue& queue : queues_) {
    bool is_first = true;
    for (Job* job : queue.jobs) {
      if (job->returned_) continue;
      const bool has_tasks = !job->cancelled_ && job->next_task_ < job->stage_.tasks;
      if (has_tasks && (is_first || !job->stage_.is_ordered) && accepts(*job)) return job;
      is_first = false;
    }
  }
  return nullptr;
}

Job* Pool::JobForHelper() {
  const auto accepts = [this](const Job& job) {
    const JobQueue& queue = *job.queue_;
    return queue.helpers < queue.settings.helpers && busy_ < queue.settings.cores - !job.stage_.is_long &&
           uint64_t(job.threads_) * kCostPerThread <= job.stage_.cost;
  };
  Job* const first = FirstRunnable(accepts);
  if (first == nullptr || first->stage_.is_urgent) return first;
  Job* const urgent = FirstRunnable([&](const Job& job) { return job.queue_ == first->queue_ && job.stage_.is_urgent && accepts(job); });
  return urgent ? urgent : first;
}

bool Pool::OwnerMayRun(const Job& job) const {
  const bool has_helpers = job.queue_->settings.helpers > 0 && (can_start_threads_ || busy_ + searching_ + sleeping_ > 0);
  return !job.stage_.is_long || !has_helpers;
}

// Takes tasks of one job until none is left, the time is up or `stop` is set.
void Pool::Serve(Lock& lock, Job& job, Workspace& workspace, Clock::time_point until, const std::atomic<bool>& stop) {
  const size_t tasks = job.stage_.tasks;
  ++job.threads_;
  const auto queue = std::find_if(queues_.begin(), queues_.end(), [&](const JobQueue& each) { return &each == job.queue_; });
  queues_.splice(queues_.end(), queues_, queue);
  if (sleeping_ > 0 || busy_ + 1 < queue->settings.cores + job.stage_.is_long) Notify();
  lock.unlock();
  for (size_t task; !job.cancelled_ && (task = job.next_task_++) < tasks;) {
    job.Run(task, workspace);
    if (stop.load(std::memory_order_relaxed) || Clock::now() >= until) break;
  }
  lock = Acquire();
  if (--job.threads_ > 0 || (!job.cancelled_ && job.next_task_ < tasks)) return;
  job.next_task_ = 0;
  if (job.cancelled_ || !job.Advance()) return Return(job);
  ++changes_;
  // Wake the owner, since no helper may be available for the next stage.
  Owner& owner = *job.queue_->owner;
  if (owner.asleep_ && OwnerMayRun(job)) {
    owner.asleep_ = false;
    owner.wake();
  }
}

void Pool::Return(Job& job) {
  Owner& owner = *job.queue_->owner;
  job.returned_ = true;
  owner.returned_.push_back(&job);
  owner.has_returned_ = true;
  ++changes_;
  if (job.cancelled_) job_returned_.notify_all();
  if (owner.asleep_) owner.wake();
  owner.asleep_ = false;
}

// Wakes or starts one helper if there is work for it. A helper that finds work calls this again, so the wake-ups
// cascade.
void Pool::Notify() {
  if (searching_ > 0 || JobForHelper() == nullptr) return;
  if (sleeping_ > 0) {
    --sleeping_;
    ++wakeups_;
    ++searching_;
    work_available_.notify_one();
    return;
  }
  can_start_threads_ = StartThread([](void*) -> void* {
#ifdef __linux__
    pthread_setname_np(pthread_self(), "arrayrecord");
#endif
    Get().HelperLoop();
    return nullptr;
  });
  searching_ += can_start_threads_;
}

void Pool::HelperLoop() {
  const std::atomic<bool> never{false};
  Workspace workspace;
  Lock lock = Acquire();
  // Spinning only helps while another core is free to run the thread that submits the next job.
  Clock::time_point spin_until;
  for (;;) {
    if (Job* const job = JobForHelper()) {
      JobQueue& queue = *job->queue_;
      --searching_, ++busy_, ++queue.helpers;
      Serve(lock, *job, workspace, Clock::now() + kTimeSlice, never);
      ++searching_, --busy_, --queue.helpers;
      spin_until = busy_ + searching_ < queue.settings.cores ? Clock::now() + kSpin : Clock::time_point();
      continue;
    }
    if (Clock::now() < spin_until) {
      Spin(lock, spin_until);
      continue;
    }
    lock.unlock();
    workspace.Trim();
    lock = Acquire();
    if (JobForHelper() != nullptr) continue;
    --searching_, ++sleeping_;
    if (!work_available_.wait_for(lock, kIdleBeforeExit, [this] { return wakeups_ > 0; })) break;
    --wakeups_;
    // The owner may have finished the job alone by now, and be about to submit the next one.
    spin_until = Clock::now() + kSpin;
  }
  --sleeping_;
}

void Pool::Submit(Owner& owner, Job& job, const QueueSettings& settings) {
  const Lock lock = Acquire();
  if (job.queue_ == nullptr) {
    auto queue = std::find_if(queues_.begin(), queues_.end(),
                             [&](const JobQueue& each) { return each.owner == &owner && each.settings.id == settings.id; });
    if (queue == queues_.end()) queue = queues_.insert(queues_.begin(), JobQueue{&owner, settings, {}});
    queue->jobs.push_back(&job);
    job.queue_ = &*queue;
  }
  job.returned_ = false;
  ++changes_;
  Notify();
}

void Pool::Remove(Job& job) {
  if (job.queue_ == nullptr) return;
  const Lock lock = Acquire();
  std::deque<Job*>& jobs = job.queue_->jobs;
  jobs.erase(std::find(jobs.begin(), jobs.end(), &job));
  if (jobs.empty()) queues_.remove_if([&](const JobQueue& queue) { return &queue == job.queue_; });
  job.queue_ = nullptr;
}

void Pool::Cancel(Job& job) {
  const Lock lock = Acquire();
  job.cancelled_ = true;
  if (job.queue_ != nullptr && job.threads_ == 0 && !job.returned_) Return(job);
}

Job* Pool::Work(Owner& owner, Workspace& workspace, Clock::time_point deadline, Job* only, bool& asleep) {
  const std::atomic<bool> never{false};
  const auto is_wanted = [&](const Job* job) { return job->queue_->owner == &owner && (!only || job == only); };
  const auto is_ending_soon = [&](const Job* job) { return is_wanted(job) && !job->stage_.is_long; };
  Lock lock = Acquire();
  for (;;) {
    std::deque<Job*>& returned = owner.returned_;
    if (const auto found = std::find_if(returned.begin(), returned.end(), is_wanted); found != returned.end()) {
      Job* const job = *found;
      returned.erase(found);
      owner.has_returned_ = !returned.empty();
      return job;
    }
    const Clock::time_point now = Clock::now();
    if (now >= deadline) return nullptr;
    if (Job* const job = FirstRunnable([&](const Job& each) { return is_wanted(&each) && OwnerMayRun(each); })) {
      Serve(lock, *job, workspace, deadline, only ? never : owner.has_returned_);
      Notify();
      continue;
    }
    const bool is_worth_spinning = std::any_of(queues_.begin(), queues_.end(), [&](const JobQueue& queue) {
      return std::any_of(queue.jobs.begin(), queue.jobs.end(), is_ending_soon);
    });
    if (is_worth_spinning && Spin(lock, now + kSpin)) continue;
    if (!only) asleep = owner.asleep_ = true;
    return nullptr;
  }
}

void Pool::Detach(Owner& owner) {
  Lock lock = Acquire();
  owner.asleep_ = false;
  const auto is_own = [&](const JobQueue& queue) { return queue.owner == &owner; };
  for (JobQueue& queue : queues_) {
    for (Job* job : queue.jobs) job->cancelled_ = job->cancelled_ || is_own(queue);
  }
  job_returned_.wait(lock, [&] {
    return std::none_of(queues_.begin(), queues_.end(), [&](const JobQueue& queue) { return is_own(queue) && queue.helpers > 0; });
  });
  queues_.remove_if(is_own);
}

}  // namespace arrayrecord
