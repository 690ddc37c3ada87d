// The Node binding: it carries calls to a Session and their results back, and knows no operation.
// It is compiled once for each kernel, whose package supplies api/session.h.
#include <napi.h>

#include <array>
#include <memory>

#include "api/session.h"

namespace coppice {
namespace {

// Marks the externals that this addon made, so that no other object is ever taken for one.
// Its own address tells it from the tag of another kernel's addon.
const napi_type_tag kHandleTag = {0x636f707069636531, reinterpret_cast<uintptr_t>(&kHandleTag)};

struct Handle {
  // Shared with a background call, which may outlive both `close` and the handle.
  std::shared_ptr<Session> session;
  bool isBusy = false;
  int64_t reportedBytes = 0;
};

struct ArrayType {
  ValueType own;
  napi_typedarray_type node;
};

constexpr ArrayType kArrayTypes[] = {
    {ValueType::kFloat64, napi_float64_array}, {ValueType::kFloat32, napi_float32_array},
    {ValueType::kUint32, napi_uint32_array},   {ValueType::kInt32, napi_int32_array},
    {ValueType::kUint8, napi_uint8_array},
};

Napi::Error makeError(Napi::Env env, Status status, const std::string& message) {
  Napi::Error error = Napi::Error::New(env, message);
  error.Set("status", Napi::Number::New(env, static_cast<uint32_t>(status)));
  return error;
}

Napi::Value refuse(Napi::Env env, const char* message) {
  makeError(env, Status::kInvalidData, message).ThrowAsJavaScriptException();
  return env.Undefined();
}

Handle* findHandle(const Napi::Value& value) {
  if (!value.IsExternal()) return nullptr;
  const auto external = value.As<Napi::External<Handle>>();
  return external.CheckTypeTag(&kHandleTag) ? external.Data() : nullptr;
}

bool readArgument(const Napi::Value& value, Argument& argument) {
  if (!value.IsTypedArray()) {
    if (!value.IsNumber()) return value.IsUndefined();
    argument.type = ValueType::kNumber;
    argument.number = value.As<Napi::Number>().DoubleValue();
    return true;
  }
  napi_typedarray_type type{};
  napi_get_typedarray_info(value.Env(), value, &type, &argument.length, &argument.data, nullptr,
                           nullptr);
  for (const ArrayType& known : kArrayTypes) {
    if (known.node == type) argument.type = known.own;
  }
  return argument.type != ValueType::kAbsent;
}

// The arguments of `call` and `callInBackground`: a handle, an operation's name, then its own.
struct Request {
  Handle* handle = nullptr;
  std::string operation;
  std::vector<Argument> arguments;

  // Returns what is wrong, or null.
  const char* read(const Napi::CallbackInfo& info) {
    handle = findHandle(info[0]);
    if (!handle || !handle->session) return "The kernel session is closed.";
    if (handle->isBusy) return "The kernel session is busy.";
    if (!info[1].IsString() || info.Length() > kMostArguments + 2)
      return "The kernel call is malformed.";
    operation = info[1].As<Napi::String>();
    arguments.resize(info.Length() - 2);
    for (size_t index = 0; index < arguments.size(); index++) {
      if (!readArgument(info[index + 2], arguments[index]))
        return "A kernel argument has the wrong type.";
    }
    return nullptr;
  }
};

// The kernel throws nothing itself, but its allocations can. They may leave the session half
// changed, so it takes no further calls.
void runGuarded(Session& session, const std::string& operation, Call& call) {
  try {
    session.run(operation, call);
  } catch (...) {
    session.cancel();
    call.fail(Status::kOutOfMemory, "The kernel ran out of memory.");
  }
}

Napi::Value makeResults(Napi::Env env, const Call& call) {
  if (call.results().empty()) return env.Undefined();
  // One buffer for all the arrays, as making a buffer costs far more than making a view.
  auto aligned = [](size_t size) { return (size + 7) / 8 * 8; };
  size_t size = 0;
  for (const ResultArray& result : call.results()) {
    size += aligned(result.bytes.size());
  }
  Napi::ArrayBuffer buffer = Napi::ArrayBuffer::New(env, size);
  Napi::Array arrays = Napi::Array::New(env);
  if (buffer.IsEmpty() || arrays.IsEmpty()) return {};
  size_t offset = 0;
  uint32_t index = 0;
  for (const ResultArray& result : call.results()) {
    std::copy(result.bytes.begin(), result.bytes.end(),
              static_cast<uint8_t*>(buffer.Data()) + offset);
    napi_value array = nullptr;
    for (const ArrayType& known : kArrayTypes) {
      if (known.own != result.type) continue;
      napi_create_typedarray(env, known.node, result.length, buffer, offset, &array);
    }
    napi_set_element(env, arrays, index++, array);
    offset += aligned(result.bytes.size());
  }
  return arrays;
}

class BackgroundCall : public Napi::AsyncWorker {
 public:
  BackgroundCall(const Napi::CallbackInfo& info, Request request)
      : Napi::AsyncWorker(info.Env(), "coppice"),
        request_(std::move(request)),
        session_(request_.handle->session),
        call_(request_.arguments),
        deferred_(info.Env()) {
    // The handle and the arrays must stay alive until the call ends.
    for (size_t index = 0; index < info.Length(); index++) {
      if (info[index].IsExternal() || info[index].IsTypedArray())
        kept_.push_back(Napi::Persistent(info[index]));
    }
    request_.handle->isBusy = true;
  }

  Napi::Promise promise() const { return deferred_.Promise(); }

 private:
  void Execute() override { runGuarded(*session_, request_.operation, call_); }

  // Also runs while a worker thread is being terminated, when no JavaScript can: then every call
  // below fails, and the plain C functions just say so.
  void OnOK() override {
    request_.handle->isBusy = false;
    if (!canRunJavaScript()) return;
    if (call_.isOk()) {
      deferred_.Resolve(makeResults(Env(), call_));
    } else {
      deferred_.Reject(makeError(Env(), call_.status(), call_.message()).Value());
    }
  }

  bool canRunJavaScript() const {
    bool isEqual = false;
    return napi_strict_equals(Env(), Env().Undefined(), Env().Undefined(), &isEqual) == napi_ok;
  }

  Request request_;
  std::shared_ptr<Session> session_;
  Call call_;
  Napi::Promise::Deferred deferred_;
  std::vector<Napi::Reference<Napi::Value>> kept_;
};

// open(threads, instructionSet, bytes): `bytes` tells the garbage collector what the handle holds.
Napi::Value open(const Napi::CallbackInfo& info) {
  std::array<Argument, 3> arguments;
  for (size_t index = 0; index < arguments.size(); index++) {
    readArgument(info[index], arguments[index]);
  }
  Call call(arguments);
  const uint32_t threads = call.integer("threads", 1, Session::kMostThreads);
  const auto instructions = static_cast<InstructionSet>(call.integer("instruction set", 0, 2));
  const auto bytes = static_cast<int64_t>(call.number("size", 0, 1e15));
  if (!call.isOk()) return refuse(info.Env(), call.message().c_str());

  auto* handle = new Handle{std::make_shared<Session>(threads, instructions), false, bytes};
  Napi::MemoryManagement::AdjustExternalMemory(info.Env(), bytes);
  auto external =
      Napi::External<Handle>::New(info.Env(), handle, [](Napi::Env env, Handle* finished) {
        int64_t total = 0;
        napi_adjust_external_memory(env, -finished->reportedBytes, &total);
        delete finished;
      });
  external.TypeTag(&kHandleTag);
  return external;
}

Napi::Value callNow(const Napi::CallbackInfo& info) {
  Request request;
  if (const char* problem = request.read(info)) return refuse(info.Env(), problem);
  Call call(request.arguments);
  runGuarded(*request.handle->session, request.operation, call);
  if (call.isOk()) return makeResults(info.Env(), call);
  makeError(info.Env(), call.status(), call.message()).ThrowAsJavaScriptException();
  return info.Env().Undefined();
}

Napi::Value callInBackground(const Napi::CallbackInfo& info) {
  Request request;
  if (const char* problem = request.read(info)) return refuse(info.Env(), problem);
  auto* background = new BackgroundCall(info, std::move(request));
  background->Queue();
  return background->promise();
}

void cancel(const Napi::CallbackInfo& info) {
  const Handle* handle = findHandle(info[0]);
  if (handle && handle->session) handle->session->cancel();
}

void close(const Napi::CallbackInfo& info) {
  cancel(info);
  if (Handle* handle = findHandle(info[0])) handle->session.reset();
}

Napi::Object initialize(Napi::Env env, Napi::Object exports) {
  exports["version"] = COPPICE_VERSION;
  exports["instructionSet"] = static_cast<uint32_t>(detectInstructionSet());
  exports["open"] = Napi::Function::New<open>(env);
  exports["call"] = Napi::Function::New<callNow>(env);
  exports["callInBackground"] = Napi::Function::New<callInBackground>(env);
  exports["cancel"] = Napi::Function::New<cancel>(env);
  exports["close"] = Napi::Function::New<close>(env);
  return exports;
}

}  // namespace

NODE_API_MODULE(coppice, initialize)

}  // namespace coppice
