// The calls that run jobs. Their types and contracts are in src/base/addon.ts.
#include "arguments.h"
#include "crc_job.h"
#include "decode_job.h"
#include "encode_job.h"
#include "instance.h"

namespace arrayrecord {
namespace {

// How long the caller works on a job before it returns. The numbers are those of `Urgency` in src/base/addon.ts.
enum Urgency { kBackground, kAwaited, kSynchronous };

// A stage that costs fewer nanoseconds than this runs inline, because it would finish before a helper could start.
constexpr uint64_t kInlineCost = 8000;
// The caller finishes an awaited stage of up to this many nanoseconds at once, instead of yielding to the event loop.
constexpr uint64_t kAwaitedCost = 400'000;

// Calls a method of a job's object. Null if it throws, or if the thread is being stopped.
napi_value CallMethod(napi_env env, napi_value object, const char* name, std::initializer_list<napi_value> arguments) {
  napi_value method, result;
  if (napi_get_named_property(env, object, name, &method) != napi_ok) return nullptr;
  return napi_call_function(env, object, method, arguments.size(), arguments.begin(), &result) == napi_ok ? result : nullptr;
}

// Calls the listener's `allocate` for the output: `size` bytes, and a second array of `count` rows.
template <typename Row>
bool Allocate(napi_env env, napi_value object, uint64_t size, uint64_t count, uint8_t*& bytes, Row*& rows) {
  const napi_value pair = CallMethod(env, object, "allocate", {Number(env, double(size)), Number(env, double(count))});
  bool is_pair = false;
  napi_value first, second;
  if (pair == nullptr || napi_is_array(env, pair, &is_pair) != napi_ok || !is_pair) return false;
  if (napi_get_element(env, pair, 0, &first) != napi_ok || napi_get_element(env, pair, 1, &second) != napi_ok) return false;
  const Span<uint8_t> first_span = RowsOf<uint8_t>(env, first);
  const Span<Row> second_span = RowsOf<Row>(env, second);
  bytes = first_span.data;
  rows = second_span.data;
  if (bytes && rows && first_span.size >= size && second_span.size >= count) return true;
  napi_throw_range_error(env, nullptr, "A job's output is too small");
  return false;
}

// Runs a job's stages for as long as `urgency` says, and leaves the rest to the pool.
void Start(napi_env env, Instance& instance, PendingJob pending, napi_value object, uint64_t urgency) {
  Pool& pool = Pool::Get();
  Job& job = *pending.job;
  bool is_queued = false, is_done = false;
  while (!is_done) {
    const Stage stage = job.stage();
    const bool is_short = urgency == kAwaited && !stage.is_long;
    if (urgency == kSynchronous || (is_short && (stage.cost < kInlineCost || stage.tasks == 1))) {
      job.RunStage(instance.workspace);
    } else {
      pool.Submit(instance.owner, job, pending.queue);
      is_queued = true;
      bool asleep = false;
      if (!is_short || stage.cost > kAwaitedCost) break;
      if (!pool.Work(instance.owner, instance.workspace, Clock::now() + Nanoseconds(2 * kAwaitedCost), &job, asleep)) break;
    }
    is_done = !pending.resume(object);
  }
  instance.workspace.Trim();
  if (is_done) return is_queued ? pool.Remove(job) : void();
  napi_create_reference(env, object, 1, &pending.object);
  instance.jobs.emplace(&job, std::move(pending));
}

// The number of arguments that all calls to start a job share; see `JobHeader` in src/base/addon.ts.
constexpr size_t kCommon = 5;

template <size_t kCount>
PendingJob PendingFrom(Arguments<kCount>& args) {
  args.Require(static_cast<Instance*>(args.data())->wake != nullptr);
  PendingJob pending;
  pending.id = uint32_t(args.Integer(1));
  pending.queue = {uint32_t(args.Integer(2)), int(args.Number(3, 0, 1024)), int(args.Number(4, 1, 1024))};
  return pending;
}

// Three numbers for each chunk that failed: its row, its fault, and the detail of that.
napi_value FaultsOf(napi_env env, const DecodeJob& job) {
  napi_value list = nullptr;
  napi_create_array(env, &list);
  uint32_t length = 0;
  for (const ChunkReader& chunk : job.chunks()) {
    if (chunk.fault() == Fault::kNone) continue;
    for (const double value : {double(&chunk - job.chunks().data()), double(chunk.fault()), double(chunk.detail())}) {
      napi_set_element(env, list, length++, Number(env, value));
    }
  }
  return list;
}

napi_value DecodeCall(napi_env env, napi_callback_info info) {
  Arguments<kCommon + 5> args(env, info);
  Instance& instance = *static_cast<Instance*>(args.data());
  PendingJob pending = PendingFrom(args);
  const auto plan = args.Rows<const PlanRow>(kCommon);
  const Bytes slab = args.Input(kCommon + 1);
  const uint64_t max_chunk_bytes = uint64_t(args.Number(kCommon + 2, 0, UINT32_MAX)), budget = args.Integer(kCommon + 3);
  const uint64_t urgency = args.Integer(kCommon + 4);
  args.Require(plan.size > 0 && plan.size < UINT32_MAX);
  if (args.ThrowIfInvalid()) return nullptr;

  const auto find = [&](uint32_t id) { return instance.FindMapping(id) ? instance.mappings[id] : nullptr; };
  DecodeJob* const job = new DecodeJob(plan, slab, find, max_chunk_bytes);
  pending.job.reset(job);
  pending.resume = [env, job, budget, next_size = uint64_t{0}](napi_value object) mutable {
    if (job->is_measuring()) {
      const DecodeJob::Extent extent = job->Limit(budget);
      next_size = extent.next_size;
      uint8_t* out;
      uint32_t* offsets;
      if (!Allocate(env, object, extent.bytes, extent.records + 1, out, offsets)) return false;
      job->SetOutput(out, offsets);
      if (extent.chunks > 0) return true;
    }
    const napi_value chunks = Number(env, double(job->chunks().size()));
    CallMethod(env, object, "finish", {chunks, Number(env, double(next_size)), FaultsOf(env, *job)});
    return false;
  };
  Start(env, instance, std::move(pending), args[0], urgency);
  return nullptr;
}

napi_value EncodeCall(napi_env env, napi_callback_info info) {
  Arguments<kCommon + 7> args(env, info);
  PendingJob pending = PendingFrom(args);
  const Bytes bytes = args.Input(kCommon);
  const auto offsets = args.Rows<const uint32_t>(kCommon + 1);
  const uint64_t group_size = args.Integer(kCommon + 2);
  const Compression compression{uint8_t(args.Integer(kCommon + 3)), int(args.Number(kCommon + 4, INT32_MIN, INT32_MAX)),
                                int(args.Number(kCommon + 5, 0, 31))};
  const auto position = args.Rows<double>(kCommon + 6);
  args.Require(group_size > 0 && position.size == 1 && HasCodec(compression.codec) && EncodeJob::Accepts(bytes, offsets));
  if (args.ThrowIfInvalid()) return nullptr;

  EncodeJob* const job = new EncodeJob(bytes, offsets, group_size, compression, position.data);
  pending.job.reset(job);
  uint8_t* out;
  double* begins;
  if (!Allocate(env, args[0], job->capacity(), job->chunks(), out, begins)) return nullptr;
  job->SetOutput(out, begins);
  pending.resume = [env, job](napi_value object) {
    CallMethod(env, object, "finish", {Number(env, double(job->size()))});
    return false;
  };
  Start(env, *static_cast<Instance*>(args.data()), std::move(pending), args[0], kBackground);
  return nullptr;
}

napi_value BlockCrcsCall(napi_env env, napi_callback_info info) {
  Arguments<kCommon + 4> args(env, info);
  Instance& instance = *static_cast<Instance*>(args.data());
  PendingJob pending = PendingFrom(args);
  const uint64_t id = args.Integer(kCommon), begin = args.Integer(kCommon + 1), end = args.Integer(kCommon + 2);
  const auto out = args.Rows<uint32_t>(kCommon + 3);
  const Mapping* mapping = instance.FindMapping(id);
  args.Require(mapping && begin < end && end <= mapping->sequential.size && end - begin <= out.size * kBlockSize);
  if (args.ThrowIfInvalid()) return nullptr;

  CrcJob* const job = new CrcJob(instance.mappings[uint32_t(id)], {mapping->sequential.data + begin, size_t(end - begin)}, out.data);
  pending.job.reset(job);
  pending.resume = [env, job](napi_value object) {
    CallMethod(env, object, "finish", {Number(env, !job->failed())});
    return false;
  };
  Start(env, instance, std::move(pending), args[0], kBackground);
  return nullptr;
}

napi_value CancelCall(napi_env env, napi_callback_info info) {
  Arguments<1> args(env, info);
  const uint64_t id = args.Integer(0);
  if (args.ThrowIfInvalid()) return nullptr;
  for (auto& [job, pending] : static_cast<Instance*>(args.data())->jobs) {
    if (pending.id == id) Pool::Get().Cancel(*job);
  }
  return nullptr;
}

napi_value WorkCall(napi_env env, napi_callback_info info) {
  Arguments<1> args(env, info);
  Instance& instance = *static_cast<Instance*>(args.data());
  Clock::time_point deadline = Clock::now() + std::chrono::microseconds(uint64_t(args.Number(0, 0, 1e6)));
  if (args.ThrowIfInvalid()) return nullptr;
  Pool& pool = Pool::Get();
  bool asleep = false;
  while (!instance.jobs.empty()) {
    Job* const job = pool.Work(instance.owner, instance.workspace, deadline, nullptr, asleep);
    if (job == nullptr) break;
    PendingJob& pending = instance.jobs.at(job);
    napi_value object;
    if (!job->is_cancelled() && napi_get_reference_value(env, pending.object, &object) == napi_ok && pending.resume(object)) {
      pool.Submit(instance.owner, *job, pending.queue);
      continue;
    }
    // A caller is waiting for this result, so start no more work. Only jobs that have already finished are handled.
    deadline = {};
    pool.Remove(*job);
    napi_delete_reference(env, pending.object);
    instance.jobs.erase(job);
  }
  instance.workspace.Trim();
  return Number(env, !asleep && !instance.jobs.empty());
}

napi_value OnWakeCall(napi_env env, napi_callback_info info) {
  Arguments<1> args(env, info);
  Instance& instance = *static_cast<Instance*>(args.data());
  napi_value name;
  napi_create_string_utf8(env, "arrayrecord", NAPI_AUTO_LENGTH, &name);
  if (instance.wake != nullptr) return napi_throw_error(env, nullptr, "The engine has a listener already"), nullptr;
  args.Require(napi_create_threadsafe_function(env, args[0], nullptr, name, 0, 1, nullptr, nullptr, nullptr, nullptr,
                                               &instance.wake) == napi_ok);
  if (args.ThrowIfInvalid()) return nullptr;
  napi_unref_threadsafe_function(env, instance.wake);
  instance.owner.wake = [wake = instance.wake] { napi_call_threadsafe_function(wake, nullptr, napi_tsfn_nonblocking); };
  // Cleanup hooks run in reverse order, so the helpers stop before `wake` and the arrays that they write to are freed.
  napi_add_env_cleanup_hook(env, [](void* owner) { Pool::Get().Detach(*static_cast<Owner*>(owner)); }, &instance.owner);
  return nullptr;
}

napi_value KeepAliveCall(napi_env env, napi_callback_info info) {
  Arguments<1> args(env, info);
  const napi_threadsafe_function wake = static_cast<Instance*>(args.data())->wake;
  const bool keep = args.Integer(0) != 0;
  args.Require(wake != nullptr);
  if (!args.ThrowIfInvalid()) (keep ? napi_ref_threadsafe_function : napi_unref_threadsafe_function)(env, wake);
  return nullptr;
}

}  // namespace

void ExportJobs(napi_env env, napi_value exports, Instance& instance) {
  Export(env, exports, "decode", DecodeCall, &instance);
  Export(env, exports, "encode", EncodeCall, &instance);
  Export(env, exports, "blockCrcs", BlockCrcsCall, &instance);
  Export(env, exports, "cancel", CancelCall, &instance);
  Export(env, exports, "work", WorkCall, &instance);
  Export(env, exports, "onWake", OnWakeCall, &instance);
  Export(env, exports, "keepAlive", KeepAliveCall, &instance);
}

}  // namespace arrayrecord
