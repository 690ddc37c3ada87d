#include "support/thread_pool.h"

#ifndef __wasm__
#include <chrono>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

#include "support/buffer.h"
#endif

namespace coppice {

#ifdef __wasm__

class ThreadPool::Workers {};

ThreadPool::ThreadPool(size_t) : size_(1) {}

void ThreadPool::runErased(size_t shares, ErasedCall call, const void* task) {
  for (size_t share = 0; share < shares; share++) {
    call(task, share);
  }
}

#else

namespace {

constexpr int kSpinsBetweenChecks = 200;
constexpr std::chrono::microseconds kAwakeTime{400};

// Spins until the condition holds, and returns true, or gives up so that the caller can sleep. A
// thread that nobody waits for `mayYield` its core to other processes meanwhile.
template <class Condition>
bool spinUntil(const Condition& isMet, bool mayYield) {
  std::chrono::steady_clock::time_point deadline;
  for (bool isFirst = true;; isFirst = false) {
    for (int spin = 0; spin < kSpinsBetweenChecks; spin++) {
      if (isMet()) return true;
#ifdef __x86_64__
      __builtin_ia32_pause();
#endif
    }
    const auto now = std::chrono::steady_clock::now();
    if (isFirst) deadline = now + kAwakeTime;
    if (now >= deadline) return false;
    if (mayYield) std::this_thread::yield();
  }
}

}  // namespace

class ThreadPool::Workers {
 public:
  explicit Workers(size_t size) : offers_(size) {
    threads_.reserve(size);
    try {
      for (size_t share = 1; share < size; share++) {
        threads_.emplace_back([this, share] { serve(share); });
      }
    } catch (const std::system_error&) {
      // The caller runs the shares of threads that the system refused.
    }
  }

  ~Workers() {
    isStopping_ = true;
    wake();
    for (std::thread& thread : threads_) {
      thread.join();
    }
  }

  void run(size_t shares, ErasedCall call, const void* task) {
    call_ = call;
    task_ = task;
    unfinished_.store(shares, std::memory_order_relaxed);
    for (size_t share = 1; share < shares; share++) {
      offers_[share].isOpen = true;
    }
    if (sleepers_ > 0) wake();
    execute(0);
    for (size_t share = 1; share < shares; share++) {
      if (claim(share)) execute(share);
    }
    awaitShares();
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  struct alignas(kCacheLine) Offer {
    std::atomic<bool> isOpen{false};
  };

  bool claim(size_t share) {
    return offers_[share].isOpen && offers_[share].isOpen.exchange(false);
  }

  void execute(size_t share) {
    try {
      call_(task_, share);
    } catch (...) {
      std::lock_guard lock(mutex_);
      failure_ = std::current_exception();
    }
    if (--unfinished_ == 0 && isCallerAsleep_) wake();
  }

  void awaitShares() {
    auto isDone = [&] { return unfinished_ == 0; };
    if (spinUntil(isDone, false)) return;
    std::unique_lock lock(mutex_);
    isCallerAsleep_ = true;
    wakeup_.wait(lock, isDone);
    isCallerAsleep_ = false;
  }

  void wake() {
    std::lock_guard lock(mutex_);
    wakeup_.notify_all();
  }

  void awaitOffer(size_t share) {
    auto hasNews = [&] { return offers_[share].isOpen || isStopping_; };
    if (spinUntil(hasNews, true)) return;
    // Any wakeup ends the sleep, even if the caller has taken the share meanwhile: more will come.
    std::unique_lock lock(mutex_);
    sleepers_++;
    if (!hasNews()) wakeup_.wait(lock);
    sleepers_--;
  }

  void serve(size_t share) {
    while (!isStopping_) {
      awaitOffer(share);
      if (claim(share)) execute(share);
    }
  }

  std::vector<Offer> offers_;
  std::vector<std::thread> threads_;
  std::atomic<bool> isStopping_{false};
  std::atomic<int> sleepers_{0};
  std::atomic<bool> isCallerAsleep_{false};
  std::mutex mutex_;
  std::condition_variable wakeup_;
  std::exception_ptr failure_;
  // Read only after a successful claim, and so only while `run` waits.
  alignas(kCacheLine) ErasedCall call_ = nullptr;
  const void* task_ = nullptr;
  std::atomic<size_t> unfinished_{0};
};

ThreadPool::ThreadPool(size_t threads) : size_(std::max<size_t>(threads, 1)) {}

void ThreadPool::runErased(size_t shares, ErasedCall call, const void* task) {
  if (!workers_) workers_ = std::make_unique<Workers>(size_);
  workers_->run(shares, call, task);
}

#endif

ThreadPool::~ThreadPool() = default;

}  // namespace coppice
