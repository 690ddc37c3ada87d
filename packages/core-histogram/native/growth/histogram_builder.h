// Builds the histogram of a node on all threads.
//
// A finished histogram is cumulative: a slot holds the sums of its feature's bins up to and
// including its own, which is the left side of the split after that bin. Subtraction works on that
// form too, so the larger sibling never needs a running sum.
#pragma once

#include <span>
#include <vector>

#include "growth/accumulator.h"
#include "support/machine.h"

namespace coppice {

template <class Sums>
class HistogramBuilder {
 public:
  HistogramBuilder(const RowStore& store, Machine& machine)
      : store_(store),
        machine_(machine),
        accumulators_(machine.pool.size()),
        cursors_(machine.pool.size()),
        copies_(machine.pool.size()),
        totals_(machine.pool.size()) {}

  // Fills `histogram` for the usable features, and returns the node's total. On the thread that
  // builds each part it calls visitPart(share, total, forEachFeature). Calling
  // forEachFeature(visit) finishes the part's features one at a time, and calls
  // visit(feature, slots) while they are still in the cache.
  template <class VisitPart>
  Sums build(const HistogramSource& source, Sums* histogram, const VisitPart& visitPart) {
    const size_t work =
        source.rows.size * store_.updatesPerRow() + kWorkPerSlot * store_.slotCount();
    const bool isShared = work >= kLeastSharedWork && machine_.pool.isSharing();
    const size_t rowShares = rowSharesFor(source.rows.size, isShared);
    const Sums sharedTotal = rowShares > 0 ? addDenseByRows(source, histogram, rowShares) : Sums{};
    const std::vector<Part>& parts = store_.parts();
    Sums nodeTotal{};
    auto buildPart = [&](size_t index, size_t share) {
      const Part& part = parts[index];
      Sums total = sharedTotal;
      if (rowShares == 0) clear(source, part.denseFeatures, histogram);
      clear(source, part.sparseFeatures, histogram);
      if (rowShares == 0 || !part.sparseFeatures.empty()) {
        BlockQueue queue(source.partition, source.rows, share, nullptr);
        total = accumulate(share, source, part, rowShares == 0, queue, histogram);
      }
      if (index == 0) nodeTotal = total;
      visitPart(share, total, [&](const auto& visit) {
        finishPart(source, part, total, rowShares, histogram, visit);
      });
    };
    // Each thread starts with the same part every time, and so finds its slots in its own cache.
    const size_t threads = machine_.pool.size();
    std::atomic<size_t> next{threads};
    auto buildShare = [&](size_t share) {
      for (size_t index = share;
           index<parts.size(); index = parts.size()> threads ? next++ : threads) {
        buildPart(index, share);
      }
    };
    machine_.pool.run(threads, buildShare, isShared);
    return nodeTotal;
  }

 private:
  // Work is counted in histogram updates.
  static constexpr size_t kWorkPerSlot = 4;
  static constexpr size_t kLeastSharedWork = 10000;
  static constexpr size_t kRowsPerShare = 2048;

  // Threads that share out the features of a short row would each fetch all of it. They share out
  // the rows instead, once these are enough to pay for merging their histograms. 0 means that the
  // dense features are built part by part.
  size_t rowSharesFor(size_t rowCount, bool isShared) const {
    const size_t threads = machine_.pool.size();
    if (store_.allDense().tiles.empty() || store_.rowBytes() >= kCacheLine * threads) return 0;
    if (!isShared) return 1;
    const size_t slotsPerFeature = store_.denseSlotCount() / store_.allDense().denseFeatures.size();
    return rowCount >= threads * std::max(kRowsPerShare, 8 * slotsPerFeature) ? threads : 0;
  }

  Sums accumulate(size_t share, const HistogramSource& source, const Part& part, bool withDense,
                  BlockQueue& queue, Sums* histogram) {
    return vectorized(std::min(machine_.instructions, InstructionSet::kAvx2), [&] {
      return accumulators_[share].add(source, part, withDense, queue, histogram);
    });
  }

  void clear(const HistogramSource& source, const std::vector<uint32_t>& features,
             Sums* histogram) const {
    // Neighbours have adjacent slots, so each run of usable features is cleared at once.
    size_t begin = 0;
    size_t end = 0;
    for (const uint32_t feature : features) {
      if (!source.isUsable[feature]) continue;
      const FeatureSlots& slots = store_.slotsOf(feature);
      if (slots.first != end) {
        std::fill_n(reinterpret_cast<char*>(histogram + begin), (end - begin) * sizeof(Sums),
                    char{0});
        begin = slots.first;
      }
      end = slots.first + slots.count();
    }
    std::fill_n(reinterpret_cast<char*>(histogram + begin), (end - begin) * sizeof(Sums), char{0});
  }

  // Share 0 adds to `histogram`, and the others to copies that `finishPart` merges into it.
  Sums addDenseByRows(const HistogramSource& source, Sums* histogram, size_t shares) {
    for (ShardCursor& cursor : cursors_) {
      cursor.next.store(0, std::memory_order_relaxed);
    }
    machine_.pool.run(shares, [&](size_t share) {
      if (share > 0) copies_[share].resize(store_.denseSlotCount());
      Sums* target = share == 0 ? histogram : copies_[share].data();
      clear(source, store_.allDense().denseFeatures, target);
      BlockQueue queue(source.partition, source.rows, share, cursors_.data());
      totals_[share] = accumulate(share, source, store_.allDense(), true, queue, target);
    });
    Sums total{};
    for (size_t share = 0; share < shares; share++) {
      total += totals_[share];
    }
    return total;
  }

  template <class Visit>
  void finishPart(const HistogramSource& source, const Part& part, const Sums& total,
                  size_t rowShares, Sums* histogram, const Visit& visit) const {
    for (const uint32_t feature : part.denseFeatures) {
      if (!source.isUsable[feature]) continue;
      const size_t first = store_.slotsOf(feature).first;
      const size_t binCount = store_.slotsOf(feature).count();
      for (size_t share = 1; share < rowShares; share++) {
        const Sums* copy = copies_[share].data();
        for (size_t slot = first; slot < first + binCount; slot++) {
          histogram[slot] += copy[slot];
        }
      }
      sumUpwards(histogram + first, binCount);
      visit(feature, histogram + first);
    }
    for (const uint32_t feature : part.sparseFeatures) {
      if (!source.isUsable[feature]) continue;
      const FeatureSlots& bins = store_.slotsOf(feature);
      Sums* slots = histogram + bins.first;
      // The common bin was never added to, so the running sums close in on it from both ends.
      sumUpwards(slots, bins.commonBin);
      sumDownwards(slots + bins.commonBin, bins.count() - bins.commonBin, total);
      visit(feature, slots);
    }
  }

  static void sumUpwards(Sums* slots, size_t count) {
    Sums running{};
#pragma GCC unroll 4
    for (size_t bin = 0; bin < count; bin++) {
      addToSlot(running, slots[bin]);
      slots[bin] = running;
    }
  }

  static void sumDownwards(Sums* slots, size_t count, Sums running) {
    for (size_t bin = count; bin-- > 0;) {
      running -= std::exchange(slots[bin], running);
    }
  }

  const RowStore& store_;
  Machine& machine_;
  std::vector<Accumulator<Sums>> accumulators_;
  std::vector<ShardCursor> cursors_;
  std::vector<Buffer<Sums>> copies_;
  std::vector<Sums> totals_;
};

}  // namespace coppice
