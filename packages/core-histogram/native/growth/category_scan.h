// Finds the best split of a categorical feature: its levels are ordered by their mean gradient, and
// the order is cut like a number (Fisher, "On Grouping for Maximum Homogeneity").
#pragma once

#include <cstdint>
#include <vector>

#include "binning/feature_bins.h"
#include "growth/split.h"

namespace coppice {

// What is taken off the gain of a categorical split. Sorting k levels of pure noise and cutting the
// order gains about 2k/π times what one fixed split would, which is `noise`.
inline double gainByChance(const GrowOptions& options, size_t levelCount, double noise) {
  // A numeric feature, with all its cuts, gains about as much as this many levels do.
  constexpr double kFreeLevels = 6;
  constexpr double kChanceGainPerLevel = 0.6366;
  const double extraLevels = static_cast<double>(levelCount) - kFreeLevels;
  return extraLevels > 0 ? options.categoryPenalty * kChanceGainPerLevel * extraLevels * noise : 0;
}

class CategoryScan {
 public:
  // `slots` is cumulative. `noise` is the mean gain of a split by chance, in the node's units.
  template <class Sums>
  void improve(const NodeObjective& objective, const GrowOptions& options, const Scale& scale,
               uint32_t feature, const Sums* slots, uint16_t missingBin, double noise,
               Split& best) {
    groups_.clear();
    Totals rare;
    Totals before;
    for (uint32_t bin = 0; bin <= missingBin; bin++) {
      const Totals upTo = slots[bin].unpack(scale);
      const Totals own = upTo - before;
      before = upTo;
      if (own.count == 0) continue;
      if (bin == missingBin || (bin != kRareBin && own.count >= options.minCategoryRows)) {
        groups_.push_back({own, 0, static_cast<uint16_t>(bin)});
      } else {
        rare = rare + own;
      }
    }
    if (rare.count > 0) groups_.push_back({rare, 0, kRareBin});
    if (groups_.size() > 1) splitGroups(objective, options, feature, missingBin, noise, best);
  }

 private:
  // Rows that stay together: a level, the missing values, or all the levels rare in this node.
  struct Group {
    Totals totals;
    double key;
    uint16_t bin;
  };

  void sortGroups(const Totals& total, double smoothingRows);
  void splitGroups(const NodeObjective& objective, const GrowOptions& options, uint32_t feature,
                   uint16_t missingBin, double noise, Split& best);
  void recordSides(size_t cut, const Totals& total, uint16_t missingBin, Split& best) const;

  std::vector<Group> groups_;
};

}  // namespace coppice
