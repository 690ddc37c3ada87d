// One call into the kernel: numbers and arrays in, arrays or an error out. The Node addon and the
// WebAssembly module both come through here, so every check is made once, for both.
#pragma once

#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

namespace coppice {

enum class ValueType : uint32_t { kAbsent, kNumber, kUint8, kInt32, kUint32, kFloat32, kFloat64 };

// The codes of CoppiceError that the kernel gives.
enum class Status : uint32_t { kOk, kInvalidData, kDiverged, kAborted, kOutOfMemory };

inline constexpr size_t kMostArguments = 40;

struct Argument {
  ValueType type = ValueType::kAbsent;
  // Set by the kernel for an array that it may have changed.
  uint32_t isWritten = 0;
  double number = 0;
  void* data = nullptr;
  size_t length = 0;
};

struct ResultArray {
  ValueType type;
  size_t length;
  std::vector<uint8_t> bytes;
};

template <class T>
constexpr ValueType valueTypeOf() {
  if constexpr (std::is_same_v<T, uint8_t>) return ValueType::kUint8;
  if constexpr (std::is_same_v<T, int32_t>) return ValueType::kInt32;
  if constexpr (std::is_same_v<T, uint32_t>) return ValueType::kUint32;
  if constexpr (std::is_same_v<T, float>) return ValueType::kFloat32;
  if constexpr (std::is_same_v<T, double>) return ValueType::kFloat64;
}

// Reads the arguments in order. After a failed check the readers return harmless values, so an
// operation reads them all, and tests `isOk` once before it uses any array.
class Call {
 public:
  explicit Call(std::span<Argument> arguments) : arguments_(arguments) {}

  bool isOk() const { return status_ == Status::kOk; }
  Status status() const { return status_; }
  const std::string& message() const { return message_; }
  const std::vector<ResultArray>& results() const { return results_; }

  // Only the first failure is kept.
  void fail(Status status, std::string message) {
    if (!isOk()) return;
    status_ = status;
    message_ = std::move(message);
  }

  // Returns whether all has gone well so far.
  bool require(bool condition, const char* name, const char* problem) {
    if (!condition)
      fail(Status::kInvalidData, std::string("The kernel's ") + name + " " + problem + ".");
    return isOk();
  }

  ValueType nextType() const {
    return position_ < arguments_.size() ? arguments_[position_].type : ValueType::kAbsent;
  }

  double number(const char* name, double least, double most) {
    const Argument* argument = take(name, ValueType::kNumber);
    const double value = argument ? argument->number : least;
    return require(value >= least && value <= most, name, "is out of range") ? value : least;
  }

  uint32_t integer(const char* name, uint32_t least = 0, uint32_t most = UINT32_MAX) {
    const double value = number(name, least, most);
    require(value == static_cast<uint32_t>(value), name, "is not a whole number");
    return static_cast<uint32_t>(value);
  }

  bool flag(const char* name) { return integer(name, 0, 1) == 1; }

  // An absent array reads as an empty one.
  template <class T>
  std::span<const T> array(const char* name) {
    return takeArray<T>(name, false);
  }

  template <class T>
  std::span<T> output(const char* name) {
    return takeArray<T>(name, true);
  }

  template <class T>
  void give(const std::vector<T>& values) {
    const auto* bytes = reinterpret_cast<const uint8_t*>(values.data());
    results_.push_back(
        {valueTypeOf<T>(), values.size(), {bytes, bytes + values.size() * sizeof(T)}});
  }

 private:
  Argument* take(const char* name, ValueType type) {
    const bool isRightType = nextType() == type;
    position_++;
    return require(isRightType, name, "has the wrong type") ? &arguments_[position_ - 1] : nullptr;
  }

  template <class T>
  std::span<T> takeArray(const char* name, bool isWritten) {
    if (nextType() == ValueType::kAbsent) {
      position_++;
      return {};
    }
    Argument* argument = take(name, valueTypeOf<T>());
    if (!argument || argument->length == 0) return {};
    argument->isWritten = isWritten;
    return {static_cast<T*>(argument->data), argument->length};
  }

  std::span<Argument> arguments_;
  size_t position_ = 0;
  Status status_ = Status::kOk;
  std::string message_;
  std::vector<ResultArray> results_;
};

}  // namespace coppice
