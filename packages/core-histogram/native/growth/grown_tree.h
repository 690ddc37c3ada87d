#pragma once

#include <cstdint>
#include <vector>

#include "binning/feature_bins.h"
#include "growth/split.h"
#include "support/tree_view.h"

namespace coppice {

// The arrays of `Tree` in @coppice/core, with real thresholds and categories in place of bins.
struct GrownTree {
  std::vector<uint32_t> feature;
  std::vector<double> threshold;
  std::vector<uint8_t> flags;
  std::vector<int32_t> left;
  std::vector<int32_t> right;
  std::vector<uint32_t> categoryStarts{0};
  std::vector<uint32_t> categoryBits;
  std::vector<double> gain;
  std::vector<double> leafValues;
  std::vector<double> leafCover;
  // Only for linear leaves, whose intercepts are the leaf values: the arrays of `LinearLeaves`.
  std::vector<uint32_t> termStarts;
  std::vector<uint32_t> termFeatures;
  std::vector<double> coefficients;

  // Splits a leaf: its left side keeps its number, and its right side takes the next free one.
  // `parent` is the split above the leaf, or negative at the root. Returns the new split's number.
  int32_t addSplit(int32_t parent, uint32_t leaf, const Split& split, double realGain,
                   const FeatureBins& bins, const std::vector<uint8_t>& goesLeft) {
    const auto number = static_cast<int32_t>(feature.size());
    const auto leafLink = ~static_cast<int32_t>(leaf);
    if (parent >= 0) {
      const auto above = static_cast<size_t>(parent);
      (left[above] == leafLink ? left : right)[above] = number;
    }
    left.push_back(leafLink);
    right.push_back(~(number + 1));
    feature.push_back(split.feature);
    gain.push_back(realGain);
    flags.push_back(static_cast<uint8_t>((split.sendsMissingLeft ? kMissingLeft : 0) |
                                         (bins.isCategorical ? kCategorical : 0)));
    if (bins.isCategorical) {
      threshold.push_back(0);
      addCategories(bins, goesLeft);
    } else {
      const bool hasCut = split.lastLeftBin < bins.cuts.size();
      threshold.push_back(hasCut ? bins.cuts[split.lastLeftBin] : kInfinity);
    }
    categoryStarts.push_back(static_cast<uint32_t>(categoryBits.size()));
    return number;
  }

 private:
  void addCategories(const FeatureBins& bins, const std::vector<uint8_t>& goesLeft) {
    for (size_t level = 0; level < bins.binOfLevel.size(); level++) {
      if (!goesLeft[bins.binOfLevel[level]]) continue;
      categoryBits.resize(categoryStarts.back() + level / 32 + 1);
      categoryBits.back() |= 1u << (level % 32);
    }
  }
};

}  // namespace coppice
