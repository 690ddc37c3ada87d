// What the benchmark needs of a peer. Peers are loaded at run time and called through their C APIs.
#pragma once

#include <dlfcn.h>

#include <cstdint>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <vector>

struct Rows {
  std::span<const float> values;
  std::span<const float> targets;
  // Empty when dense.
  std::span<const uint32_t> rowStarts;
  std::span<const uint32_t> columnIndices;

  size_t count() const { return targets.size(); }
  bool isSparse() const { return !rowStarts.empty(); }
};

struct Job {
  int columnCount;
  // 0 for regression.
  int classCount;
  std::vector<int> categorical;
  int leaves;
  int threads;
  int rounds;

  size_t outputCount() const { return classCount > 2 ? classCount : 1; }
};

class Peer {
 public:
  explicit Peer(const char* library) : library_(dlopen(library, RTLD_NOW)) {
    if (!library_) throw std::runtime_error(dlerror());
  }
  virtual ~Peer() = default;

  // Bins and trains.
  virtual void fit(const Job& job, const Rows& rows) = 0;
  // Row-major raw scores.
  virtual std::vector<double> predict(const Rows& rows) = 0;
  virtual void predictOne(const float* row) = 0;

 protected:
  void* find(const char* name) const {
    void* function = dlsym(library_, name);
    if (!function) throw std::runtime_error(dlerror());
    return function;
  }

  // The arguments must have exactly the types that the C function declares.
  template <class... Arguments>
  void call(void* function, Arguments... arguments) const {
    if (reinterpret_cast<int (*)(Arguments...)>(function)(arguments...) == 0) return;
    throw std::runtime_error(reinterpret_cast<const char* (*)()>(find(lastErrorName()))());
  }

  virtual const char* lastErrorName() const = 0;

 private:
  void* library_;
};

std::unique_ptr<Peer> makeXgboost(const char* library);
std::unique_ptr<Peer> makeLightgbm(const char* library, bool isQuantized);
