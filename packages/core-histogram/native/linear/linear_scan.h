// Finds the split of one feature whose two ridge fits lower the objective most (Eq. 5, with its
// sign turned). Ties, missing values and categories follow the rules of constant leaves.
#pragma once

#include <vector>

#include "growth/category_scan.h"
#include "linear/ridge_systems.h"

namespace coppice {

// What the scans of one leaf share.
struct LinearSearch {
  const GrowOptions& options;
  const LinearOptions& linear;
  const LinearLeaf& leaf;
  // The score that the two sides together must beat.
  double baseline;
  // The mean gain of a split by chance.
  double noise;
};

// The working memory of one thread.
class alignas(kCacheLine) LinearScan {
 public:
  LinearSplit best;

  // Improves `best`, if it can, from the slots of one feature.
  void scan(const LinearSearch& search, uint32_t feature, const FeatureBins& bins,
            const double* slots, InstructionSet instructions);

  // The fit to all the rows of a leaf, from the slot of their total.
  SideFit fitWhole(Channels channels, const double* total, double ridge);

 private:
  // One feature of one leaf.
  struct Candidate {
    const LinearSearch& search;
    uint32_t feature;
    const FeatureBins& bins;
    const double* slots;
    Channels channels;
  };

  // A running sum of a categorical feature, as CategoryScan reads one.
  struct RunningTotals {
    Totals totals;
    Totals unpack(const Scale&) const { return totals; }
  };

  void listFilledBins(const Candidate& candidate);
  size_t tryPrefixes(const Candidate& candidate, size_t begin, size_t end, double penalty);
  void scanNumbers(const Candidate& candidate);
  void scanCategories(const Candidate& candidate);

  RidgeSystems systems_;
  // The bins that have rows, in the order whose prefixes are tried.
  std::vector<uint16_t> order_;
  std::vector<RunningTotals> running_;
  CategoryScan categories_;
};

}  // namespace coppice
