// Fork and join in about a microsecond, so that even the work of one small node can be shared.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <memory>

namespace coppice {

class ThreadPool {
 public:
  // Threads start on first use. WebAssembly has none, and its pools have size 1.
  explicit ThreadPool(size_t threads);
  ~ThreadPool();

  size_t size() const { return size_; }

  // While sharing is off, all work runs on the caller.
  bool isSharing() const { return isSharing_; }
  void setSharing(bool isSharing) { isSharing_ = isSharing; }

  // How many shares `work` is worth, if each should get at least `grain` of it.
  size_t sharesFor(size_t work, size_t grain) const {
    return std::clamp<size_t>(work / grain, 1, isSharing_ ? size_ : 1);
  }

  // Calls task(share) for each share below `shares`, which is at most size(), and waits. Share i
  // prefers thread i, whose cache holds its data; the caller takes any that no thread has begun.
  // Work that is not `isWorthSharing` all runs on the caller.
  template <class Task>
  void run(size_t shares, const Task& task, bool isWorthSharing = true) {
    if (shares <= 1 || !isWorthSharing || !isSharing_) {
      for (size_t share = 0; share < shares; share++) {
        task(share);
      }
      return;
    }
    auto call = [](const void* erased, size_t share) {
      (*static_cast<const Task*>(erased))(share);
    };
    runErased(shares, call, &task);
  }

  // Calls task(begin, end, share) for consecutive blocks of [0, count), handed out on demand.
  template <class Task>
  void forBlocks(size_t count, size_t blockSize, size_t shares, const Task& task) {
    std::atomic<size_t> next{0};
    run(shares, [&](size_t share) {
      for (size_t begin = next.fetch_add(blockSize); begin < count;
           begin = next.fetch_add(blockSize)) {
        task(begin, std::min(begin + blockSize, count), share);
      }
    });
  }

 private:
  using ErasedCall = void (*)(const void* task, size_t share);
  class Workers;

  void runErased(size_t shares, ErasedCall call, const void* task);

  size_t size_;
  bool isSharing_ = true;
  std::unique_ptr<Workers> workers_;
};

}  // namespace coppice
