// Finds the best cut of a numeric feature in its cumulative histogram.
//
// Ties: missing values go right before left, and the first cut wins. Among cuts that divide the
// node's rows alike, the middle one is kept, which leaves the widest margin for new rows.
#pragma once

#include <bit>

#include "binning/feature_bins.h"
#include "growth/split.h"

namespace coppice {

template <class Sums>
struct NumericScan {
  const NodeObjective& objective;
  const Scale& scale;
  uint32_t feature;
  // Cumulative, with the missing bin last.
  const Sums* slots;
  uint32_t missingBin;
  // 1 or -1 for a monotone feature, else 0.
  double direction;
  // Whether to try one cut, chosen by `seed`, instead of all.
  bool hasRandomCut;
  uint32_t seed;
  // Room for a gain for each bin.
  double* gains;

  void improve(Split& best) const {
    Sums missing = slots[missingBin];
    missing -= slots[missingBin - 1];
    const bool hasMissing = missing.unpack(scale).count > 0;
    // The last cut has every value on its left, and only the missing ones on its right.
    tryCuts(Sums{}, hasMissing ? missingBin : missingBin - 1, hasMissing, best);
    if (hasMissing) tryCuts(missing, missingBin - 1, true, best);
  }

 private:
  static constexpr uint32_t kFewCuts = 3;

  struct CutRange {
    uint32_t begin;
    uint32_t end;
  };

  Totals leftOf(uint32_t cut, const Sums& extra) const {
    Sums sums = slots[cut];
    sums += extra;
    return sums.unpack(scale);
  }

  // The left side only grows with the cut, so those that leave both sides large enough form one
  // range. In a small node it is a small part of the bins.
  CutRange findAllowedCuts(const Sums& extra, uint32_t cutCount) const {
    CutRange range{0, 0};
    for (uint32_t candidates = cutCount + 1; candidates > 1;) {
      const uint32_t half = candidates / 2;
      const bool isLeftSmall = !objective.isLargeEnough(leftOf(range.begin + half - 1, extra));
      const bool isRightLarge =
          objective.isLargeEnough(objective.total() - leftOf(range.end + half - 1, extra));
      range.begin += half & -uint32_t{isLeftSmall};
      range.end += half & -uint32_t{isRightLarge};
      candidates -= half;
    }
    return range;
  }

  // Fills `gains` and returns the largest, or 0. Positive doubles order as their bits do, and the
  // integer maximum vectorises.
  template <bool IsPlain>
  double scoreCuts(CutRange range, const Sums extra) const {
    const NodeObjective node = objective;
    const Scale units = scale;
    const Sums* __restrict cumulative = slots;
    double* __restrict scored = gains;
    const double order = direction;
    int64_t largest = 0;
    for (size_t cut = range.begin; cut < range.end; cut++) {
      Sums sums = extra;
      sums += cumulative[cut];
      const Totals left = sums.unpack(units);
      const double gain = IsPlain ? node.plainGain(left) : node.constrainedGain(left, order);
      scored[cut] = gain;
      largest = std::max(largest, std::bit_cast<int64_t>(gain));
    }
    return std::bit_cast<double>(largest);
  }

  uint32_t middleOfEqualCuts(uint32_t first) const {
    const uint64_t count = slots[first].unpack(scale).count;
    uint32_t last = first;
    while (last + 1 < missingBin && slots[last + 1].unpack(scale).count == count) {
      last++;
    }
    // A split of present from missing values should hold for values of any size.
    return last + 1 == missingBin ? last : first + (last - first) / 2;
  }

  // For a feature of few cuts, setting up the search costs more than this look at each of them.
  bool mayImprove(const Sums& extra, uint32_t cutCount, const Split& best) const {
    bool isPromising = false;
    for (uint32_t cut = 0; cut < cutCount; cut++) {
      isPromising |= objective.plainGain(leftOf(cut, extra)) >= best.gain;
    }
    return isPromising;
  }

  // `extra` joins the left side of every cut.
  void tryCuts(const Sums& extra, uint32_t cutCount, bool hasMissing, Split& best) const {
    const bool isPlain = objective.isPlain() && direction == 0;
    if (cutCount <= kFewCuts && isPlain && !mayImprove(extra, cutCount, best)) return;
    CutRange range = findAllowedCuts(extra, cutCount);
    if (range.begin >= range.end) return;
    if (hasRandomCut) {
      range.begin += randomBelow(range.end - range.begin, seed, feature);
      range.end = range.begin + 1;
    }
    const double gain = isPlain ? scoreCuts<true>(range, extra) : scoreCuts<false>(range, extra);
    if (!(gain > objective.leastGain()) || !best.isBeatenBy(gain, feature)) return;

    const auto cut =
        static_cast<uint32_t>(std::find(gains + range.begin, gains + range.end, gain) - gains);
    best.gain = gain;
    best.feature = feature;
    best.lastLeftBin = middleOfEqualCuts(cut);
    best.leftBins.clear();
    best.left = leftOf(cut, extra);
    // Without a missing value to learn from, they follow the larger side.
    best.sendsMissingLeft =
        hasMissing ? extra.unpack(scale).count > 0 : 2 * best.left.count >= objective.total().count;
  }
};

}  // namespace coppice
