// What the addon keeps for one JavaScript thread: its mapped files, its jobs and its workspace.
#pragma once

#include <node_api.h>

#include <unordered_map>

#include "mapping.h"
#include "pool.h"

namespace arrayrecord {

// A job that JavaScript is waiting for.
struct PendingJob {
  uint32_t id = 0;
  std::unique_ptr<Job> job;
  QueueSettings queue = {};
  // The JavaScript listener. It keeps the job's arrays alive, and receives the result.
  napi_ref object = nullptr;
  // Called when the pool returns the job. Returns true if it has set up another stage.
  std::function<bool(napi_value object)> resume;
};

struct Instance {
  Workspace workspace;
  std::unordered_map<uint32_t, std::shared_ptr<Mapping>> mappings;
  uint32_t last_mapping = 0;

  Owner owner;
  std::unordered_map<Job*, PendingJob> jobs;
  napi_threadsafe_function wake = nullptr;

  // Null once the file is closed.
  Mapping* FindMapping(uint64_t id) const {
    const auto found = mappings.find(uint32_t(id));
    return found == mappings.end() ? nullptr : found->second.get();
  }
};

// Adds the calls that run jobs; see job_binding.cc.
void ExportJobs(napi_env env, napi_value exports, Instance& instance);

// Adds the calls for tf.train.Example; see example_binding.cc.
void ExportExamples(napi_env env, napi_value exports);

}  // namespace arrayrecord
