// The WebAssembly binding. An instance holds one Session, so all its memory goes with the instance.
// JavaScript writes a call into the argument table and the workspace, runs it, and reads it back.
#include <array>
#include <cstddef>
#include <new>
#include <optional>

#include "api/session.h"
#include "support/buffer.h"

// Throws in JavaScript, which then drops the instance: this build has no exceptions of its own.
extern "C" [[noreturn, clang::import_module("host"), clang::import_name("outOfMemory")]] void
outOfMemory();

// The standard library ends here when a container would outgrow the 32-bit address space.
void std::__libcpp_verbose_abort(const char*, ...) noexcept {
  outOfMemory();
}

namespace coppice {
namespace {

// src/wasm/session.ts relies on this layout.
static_assert(sizeof(Argument) == 24 && offsetof(Argument, type) == 0 &&
              offsetof(Argument, isWritten) == 4 && offsetof(Argument, number) == 8 &&
              offsetof(Argument, data) == 16 && offsetof(Argument, length) == 20);

struct Instance {
  Session session{1, InstructionSet::kPortable};
  std::array<Argument, kMostArguments> arguments;
  Buffer<char> workspace;
  std::optional<Call> call;
};

Instance* instance = nullptr;

}  // namespace

// Returns the argument table.
[[clang::export_name("open")]] Argument* openInstance() {
  std::set_new_handler(outOfMemory);
  instance = new Instance;
  return instance->arguments.data();
}

// Returns room for the operation's name and, after it, the arrays of one call.
[[clang::export_name("reserve")]] char* reserve(size_t size) {
  if (size > instance->workspace.size()) {
    // Freed first, because growing would copy the old content and hold both blocks.
    instance->workspace = Buffer<char>();
    instance->workspace.resize(size);
  }
  return instance->workspace.data();
}

[[clang::export_name("run")]] Status run(size_t nameLength, size_t argumentCount) {
  Call& call = instance->call.emplace(std::span(instance->arguments).first(argumentCount));
  instance->session.run({instance->workspace.data(), nameLength}, call);
  return call.status();
}

// The rest describe the latest call.

[[clang::export_name("messageData")]] const char* messageData() {
  return instance->call->message().data();
}

[[clang::export_name("messageLength")]] size_t messageLength() {
  return instance->call->message().size();
}

[[clang::export_name("resultCount")]] size_t resultCount() {
  return instance->call->results().size();
}

[[clang::export_name("resultType")]] ValueType resultType(size_t index) {
  return instance->call->results()[index].type;
}

[[clang::export_name("resultLength")]] size_t resultLength(size_t index) {
  return instance->call->results()[index].length;
}

[[clang::export_name("resultData")]] const uint8_t* resultData(size_t index) {
  return instance->call->results()[index].bytes.data();
}

}  // namespace coppice
