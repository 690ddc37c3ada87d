// Decides, by trying both, whether short pieces of work run faster on all threads or on one.
//
// A small tree passes a few cache lines between threads at every split. On neighbouring cores that
// is cheap; across the dies of a large processor, or on a busy machine, it can cost more than the
// second thread earns. No result depends on the choice.
#pragma once

#include <algorithm>
#include <chrono>

#include "support/thread_pool.h"

namespace coppice {

class SharingJudge {
 public:
  // Runs one of a series of like pieces of work.
  template <class Work>
  auto run([[maybe_unused]] ThreadPool& pool, const Work& work) {
#ifdef __wasm__
    return work();
#else
    const bool isTrial = ++sinceTrial_ >= trialInterval_ && usualSeconds_ < kLongSeconds;
    pool.setSharing(prefersSharing_ != isTrial);
    const auto start = std::chrono::steady_clock::now();
    auto result = work();
    record(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count(),
           isTrial);
    pool.setSharing(true);
    return result;
#endif
  }

 private:
  // Work this long always gains from threads, and a trial of it would be dear.
  static constexpr double kLongSeconds = 0.015;
  static constexpr int kShortestInterval = 4;
  static constexpr int kLongestInterval = 32;

  void record(double seconds, bool isTrial) {
    if (!isTrial) {
      // The least of the latest runs, since an interruption only ever adds time.
      usualSeconds_ = std::min(seconds, 1.1 * usualSeconds_);
      prefersSharing_ = prefersSharing_ || usualSeconds_ >= kLongSeconds;
      return;
    }
    const bool hasWon = seconds < usualSeconds_;
    sinceTrial_ = 0;
    trialInterval_ = hasWon ? kShortestInterval : std::min(2 * trialInterval_, kLongestInterval);
    prefersSharing_ = prefersSharing_ != hasWon;
    usualSeconds_ = std::min(seconds, usualSeconds_);
  }

  bool prefersSharing_ = true;
  double usualSeconds_ = 1e9;
  int sinceTrial_ = 0;
  int trialInterval_ = kShortestInterval;
};

}  // namespace coppice
