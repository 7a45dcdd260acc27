// The process's helper threads, and the job queues that they share with the JavaScript threads.
//
// A job goes through stages, and a stage is a number of tasks that any thread may take. The JavaScript thread that
// started a job is its owner. Helpers start on demand, spin briefly when they run out of work, then sleep, and exit
// after some idle seconds. They never call JavaScript.
#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <list>
#include <mutex>

#include "workspace.h"

namespace arrayrecord {

using Clock = std::chrono::steady_clock;
using Nanoseconds = std::chrono::nanoseconds;

// A task that takes more nanoseconds than this would block an event loop, so only helpers run it.
constexpr uint64_t kLongTask = 2'000'000;

struct Stage {
  size_t tasks = 0;
  // The estimated time for all tasks, in nanoseconds.
  uint64_t cost = 0;
  // A task may take longer than kLongTask, or wait for the disk.
  bool is_long = false;
  // Helpers take it before the earlier jobs of its queue, because it is short and its owner must act on it next.
  bool is_urgent = false;
  // It starts only when all earlier jobs of its queue have finished.
  bool is_ordered = false;
};

class Job;
struct JobQueue;

// A JavaScript thread, as the pool knows it.
class Owner {
 public:
  // Called on any thread, with the pool locked, when a job needs an owner that has gone to sleep.
  std::function<void()> wake;

 private:
  friend class Pool;
  std::deque<Job*> returned_;
  std::atomic<bool> has_returned_{false};
  bool asleep_ = false;
};

class Job {
 public:
  virtual ~Job() = default;

  // Runs one task. Several threads call this at once, each for different tasks.
  virtual void Run(size_t task, Workspace& workspace) = 0;

  // Called when a stage is complete, with the pool locked. It sets the next stage and returns true, or returns false
  // to send the job back to its owner.
  virtual bool Advance() { return false; }

  const Stage& stage() const { return stage_; }
  bool is_cancelled() const { return cancelled_; }

  // Runs the stage on this thread alone, without the pool.
  void RunStage(Workspace& workspace) {
    for (size_t task = 0; task < stage_.tasks; ++task) Run(task, workspace);
  }

 protected:
  Stage stage_;

 private:
  friend class Pool;
  JobQueue* queue_ = nullptr;
  int threads_ = 0;
  bool returned_ = false;
  std::atomic<bool> cancelled_{false};
  // On a cache line of its own, since all threads write it.
  alignas(64) std::atomic<size_t> next_task_{0};
};

// A reader's or writer's share of the pool. Queues take turns, and each one's jobs are served in order.
struct QueueSettings {
  uint32_t id;
  // The most helpers that serve it at once.
  int helpers;
  // The cores that the process may use. Short tasks leave one of them to the owner.
  int cores;
};

struct JobQueue {
  Owner* owner;
  QueueSettings settings;
  std::deque<Job*> jobs;
  int helpers = 0;
};

// Every call must be made on the thread of the owner that it concerns.
class Pool {
 public:
  static Pool& Get();

  // Queues the job's stage. A job that was returned keeps its place in its queue.
  void Submit(Owner& owner, Job& job, const QueueSettings& queue);

  // Takes a returned job out of its queue, after which it may be destroyed.
  void Remove(Job& job);

  // No further task of the job starts. It is returned as usual, once those in progress have ended.
  void Cancel(Job& job);

  // Runs tasks of the owner's jobs, or of the job `only`, until a job finishes its stage, and returns that job. Returns
  // null at the deadline, or if there is nothing to do but wait. In that case it sets `asleep`, and `wake` will be
  // called.
  Job* Work(Owner& owner, Workspace& workspace, Clock::time_point deadline, Job* only, bool& asleep);

  // Cancels and removes all of the owner's jobs, and waits until no thread is on any of them.
  void Detach(Owner& owner);

 private:
  using Lock = std::unique_lock<std::mutex>;

  Lock Acquire();
  bool Spin(Lock& lock, Clock::time_point until);
  template <typename Predicate>
  Job* FirstRunnable(Predicate accepts);
  Job* JobForHelper();
  bool OwnerMayRun(const Job& job) const;
  void Serve(Lock& lock, Job& job, Workspace& workspace, Clock::time_point until, const std::atomic<bool>& stop);
  void Return(Job& job);
  void Notify();
  void HelperLoop();

  std::mutex mutex_;
  std::condition_variable work_available_, job_returned_;
  std::list<JobQueue> queues_;
  // The number of helpers in each state. One that is starting, waking or spinning counts as searching.
  int busy_ = 0, searching_ = 0, sleeping_ = 0, wakeups_ = 0;
  bool can_start_threads_ = true;
  // Counts changes to the queue, so that a thread can spin without the lock.
  alignas(64) std::atomic<uint32_t> changes_{0};
};

}  // namespace arrayrecord
