// The two collectives of a communicator, begun here and polled from JavaScript, so that a rank can
// give up on the others. One runs at a time. MPI belongs to the process, and so does this state.
#include <mpi.h>
#include <napi.h>

#include <algorithm>
#include <chrono>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <future>
#include <string>
#include <thread>
#include <vector>

namespace {

MPI_Request request = MPI_REQUEST_NULL;
// MPI reads these until the gather is over.
std::vector<int> counts;
std::vector<int> offsets;

void check(const Napi::Env& env, int status) {
  if (status == MPI_SUCCESS) return;
  char text[MPI_MAX_ERROR_STRING];
  int length = 0;
  MPI_Error_string(status, text, &length);
  throw Napi::Error::New(env, std::string(text, length));
}

void require(const Napi::Env& env, bool condition, const char* problem) {
  if (!condition) throw Napi::Error::New(env, problem);
}

bool isRunning() {
  int isStarted = 0;
  int isOver = 0;
  MPI_Initialized(&isStarted);
  MPI_Finalized(&isOver);
  return isStarted && !isOver;
}

template <class T>
Napi::TypedArrayOf<T> arrayOf(const Napi::Value& value, napi_typedarray_type type) {
  const bool isRight =
      value.IsTypedArray() && value.As<Napi::TypedArray>().TypedArrayType() == type;
  require(value.Env(), isRight, "an array has the wrong type");
  const auto array = value.As<Napi::TypedArrayOf<T>>();
  require(value.Env(), array.ElementLength() <= INT_MAX, "a message is too long for MPI");
  return array;
}

void requireIdle(const Napi::Env& env) {
  require(env, isRunning() && request == MPI_REQUEST_NULL, "MPI is over, or is busy");
}

// Returns the rank and the size.
Napi::Value start(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  int wasStarted = 0;
  MPI_Initialized(&wasStarted);
  require(env, !wasStarted, "a process can start MPI only once");
  int provided = 0;
  check(env, MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided));
  check(env, MPI_Comm_set_errhandler(MPI_COMM_WORLD, MPI_ERRORS_RETURN));
  auto place = Napi::Int32Array::New(env, 2);
  check(env, MPI_Comm_rank(MPI_COMM_WORLD, &place[0]));
  check(env, MPI_Comm_size(MPI_COMM_WORLD, &place[1]));
  return place;
}

// Takes this rank's bytes, the length of each rank's, and room for all of them.
void beginGather(const Napi::CallbackInfo& info) {
  const Napi::Env env = info.Env();
  requireIdle(env);
  auto own = arrayOf<uint8_t>(info[0], napi_uint8_array);
  auto lengths = arrayOf<int32_t>(info[1], napi_int32_array);
  auto all = arrayOf<uint8_t>(info[2], napi_uint8_array);
  int size = 0;
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  counts.assign(lengths.Data(), lengths.Data() + lengths.ElementLength());
  offsets.clear();
  size_t total = 0;
  for (const int count : counts) {
    offsets.push_back(static_cast<int>(total));
    total += static_cast<unsigned>(count);
  }
  const bool fits = counts.size() == static_cast<size_t>(size) && total == all.ElementLength();
  require(env, fits, "the lengths do not match the ranks");
  check(env,
        MPI_Iallgatherv(own.Data(), static_cast<int>(own.ElementLength()), MPI_BYTE, all.Data(),
                        counts.data(), offsets.data(), MPI_BYTE, MPI_COMM_WORLD, &request));
}

void beginSum(const Napi::CallbackInfo& info) {
  requireIdle(info.Env());
  auto words = arrayOf<uint64_t>(info[0], napi_biguint64_array);
  check(info.Env(),
        MPI_Iallreduce(MPI_IN_PLACE, words.Data(), static_cast<int>(words.ElementLength()),
                       MPI_UINT64_T, MPI_SUM, MPI_COMM_WORLD, &request));
}

// Whether the collective ends within so many milliseconds.
Napi::Value poll(const Napi::CallbackInfo& info) {
  require(info.Env(), isRunning(), "MPI is over");
  const std::chrono::milliseconds patience(info[0].ToNumber().Int32Value());
  const auto end = std::chrono::steady_clock::now() + patience;
  int isDone = 0;
  while (true) {
    check(info.Env(), MPI_Test(&request, &isDone, MPI_STATUS_IGNORE));
    if (isDone || std::chrono::steady_clock::now() >= end) break;
    std::this_thread::yield();
  }
  return Napi::Boolean::New(info.Env(), isDone);
}

void endUnlessFinished(std::future<void> finished, std::chrono::duration<double> patience) {
  if (finished.wait_for(patience) == std::future_status::ready) return;
  std::fputs("error: The work is done, but MPI has stalled while shutting down.\n", stderr);
  std::_Exit(1);
}

// MPI_Finalize has no time limit, and MPICH over TCP can stall in it, so a thread keeps the time.
void finish(const Napi::CallbackInfo& info) {
  requireIdle(info.Env());
  const double seconds = std::min(info[0].ToNumber().DoubleValue(), 1e6);
  std::promise<void> finished;
  std::thread watch(endUnlessFinished, finished.get_future(),
                    std::chrono::duration<double>(seconds));
  const int status = MPI_Finalize();
  finished.set_value();
  watch.join();
  check(info.Env(), status);
}

// Ends every rank, this one included.
void abortAll(const Napi::CallbackInfo& info) {
  if (isRunning()) MPI_Abort(MPI_COMM_WORLD, info[0].ToNumber().Int32Value());
}

Napi::Object exportAll(Napi::Env env, Napi::Object exports) {
  exports["start"] = Napi::Function::New(env, start);
  exports["beginGather"] = Napi::Function::New(env, beginGather);
  exports["beginSum"] = Napi::Function::New(env, beginSum);
  exports["poll"] = Napi::Function::New(env, poll);
  exports["finish"] = Napi::Function::New(env, finish);
  exports["abort"] = Napi::Function::New(env, abortAll);
  return exports;
}

}  // namespace

NODE_API_MODULE(coppice_mpi, exportAll)
