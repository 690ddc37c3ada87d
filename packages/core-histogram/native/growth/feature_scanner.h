// Finds the best split of one feature in a finished histogram, wherever its sums came from.
#pragma once

#include "growth/branch.h"
#include "growth/category_scan.h"
#include "growth/numeric_scan.h"
#include "growth/row_partition.h"
#include "growth/row_store.h"

namespace coppice {

// A leaf of a growing tree, its histogram aside.
struct LeafState {
  RowSet rows;
  Scale scale;
  Totals total;
  Bounds bounds;
  Branch branch;
  Split best;
};

// What stays the same while one tree grows.
struct TreeContext {
  const GrowOptions& options;
  std::span<const Pair> pairs;
  FeatureMask features;
  // The mean gain of a split by chance is relativeNoise × largestGradient².
  double relativeNoise;
  double largestGradient;

  // `storage` holds the mask if it is not the tree's.
  const FeatureMask& featuresOf(const LeafState& leaf, FeatureMask& storage) const {
    return featuresOfNode(options, features, leaf.branch.groups, leaf.branch.seed, storage);
  }
};

// The search of one leaf.
struct Search {
  Search(const TreeContext& tree, const GrowOptions& options, const LeafState& leaf,
         const Totals& total)
      : options(options),
        leaf(leaf),
        objective(options, leaf.scale, total, leaf.bounds),
        canSplit(leaf.branch.canSplit(options, total.count)) {
    const double largest = tree.largestGradient * leaf.scale.perGradient;
    noise = tree.relativeNoise * leaf.scale.hessianUnit * largest * largest;
  }

  const GrowOptions& options;
  const LeafState& leaf;
  NodeObjective objective;
  bool canSplit;
  double noise;
};

// The working memory of one thread.
class FeatureScanner {
 public:
  explicit FeatureScanner(const RowStore& store) : store_(store) {
    size_t mostBins = 0;
    for (size_t feature = 0; feature < store.table().featureCount(); feature++) {
      mostBins = std::max<size_t>(mostBins, store.table().bins(feature).binCount());
    }
    gains_.resize(mostBins);
  }

  // Replaces `best` if the feature has a better split. `slots` is cumulative.
  template <class Sums>
  void improve(const Search& search, uint32_t feature, const Sums* slots, Split& best) {
    const GrowOptions& options = search.options;
    const FeatureSlots& bins = store_.slotsOf(feature);
    if (bins.isCategorical) {
      categories_.improve(search.objective, options, search.leaf.scale, feature, slots,
                          bins.missingBin, search.noise, best);
      return;
    }
    const NumericScan<Sums> scan{
        .objective = search.objective,
        .scale = search.leaf.scale,
        .feature = feature,
        .slots = slots,
        .missingBin = bins.missingBin,
        .direction = options.monotone.empty() ? 0.0 : options.monotone[feature],
        .hasRandomCut = options.hasRandomCuts,
        .seed = ~search.leaf.branch.seed,
        .gains = gains_.data(),
    };
    scan.improve(best);
  }

 private:
  const RowStore& store_;
  Buffer<double> gains_;
  CategoryScan categories_;
};

}  // namespace coppice
