// Finds the best split of a leaf, and of its sibling in the same pass.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "growth/branch.h"
#include "growth/category_scan.h"
#include "growth/feature_choice.h"
#include "growth/histogram_builder.h"
#include "growth/numeric_scan.h"
#include "growth/row_partition.h"

namespace coppice {

template <class Sums>
struct Histogram {
  Buffer<Sums> slots;
  // The features whose slots are kept up. One that cannot split a leaf cannot split those below it.
  FeatureMask isUsable;
};

template <class Sums>
struct Leaf {
  RowSet rows;
  Scale scale;
  Totals total;
  Bounds bounds;
  Branch branch;
  std::unique_ptr<Histogram<Sums>> histogram;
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
};

template <class Sums>
class SplitFinder {
 public:
  SplitFinder(const RowStore& store, const RowPartition& partition, Machine& machine)
      : store_(store),
        partition_(partition),
        machine_(machine),
        builder_(store, machine),
        scratch_(machine.pool.size()) {
    size_t mostBins = 0;
    for (size_t feature = 0; feature < store.table().featureCount(); feature++) {
      mostBins = std::max<size_t>(mostBins, store.table().bins(feature).binCount());
    }
    for (ThreadScratch& scratch : scratch_) {
      scratch.gains.resize(mostBins);
    }
  }

  // Builds the histogram of `leaf` from its rows, and sets its total and its best split. A
  // `sibling` must hold their parent's histogram, which becomes its own by subtraction.
  void examine(const TreeContext& tree, Leaf<Sums>& leaf, Leaf<Sums>* sibling) {
    const FeatureMask* allowed[2] = {&allowedFeatures(tree, leaf, 0),
                                     sibling ? &allowedFeatures(tree, *sibling, 1) : nullptr};
    const HistogramSource source{store_,     partition_,
                                 leaf.rows,  tree.pairs.data(),
                                 leaf.scale, leaf.histogram->isUsable.data()};
    for (ThreadScratch& scratch : scratch_) {
      scratch.best[0].gain = 0;
      scratch.best[1].gain = 0;
    }
    auto scanPart = [&](size_t share, const Sums& total, const auto& forEachFeature) {
      ThreadScratch& scratch = scratch_[share];
      const Search own =
          beginSearch(tree, leaf, total.unpack(leaf.scale), *allowed[0], scratch.best[0]);
      std::optional<Search> other;
      if (sibling) {
        other.emplace(beginSearch(tree, *sibling, sibling->total, *allowed[1], scratch.best[1]));
      }
      vectorized(machine_.instructions, [&] {
        forEachFeature([&](uint32_t feature, const Sums* slots) {
          if (other)
            scanFeature(tree, *other, feature, subtract(*sibling, feature, slots), scratch);
          scanFeature(tree, own, feature, slots, scratch);
        });
      });
    };
    leaf.total = builder_.build(source, leaf.histogram->slots.data(), scanPart).unpack(leaf.scale);
    leaf.best = takeBest(0);
    if (sibling) sibling->best = takeBest(1);
  }

 private:
  struct alignas(kCacheLine) ThreadScratch {
    Split best[2];
    Buffer<double> gains;
    CategoryScan categories;
  };

  // The search of one leaf on one thread.
  struct Search {
    const Leaf<Sums>& leaf;
    NodeObjective objective;
    bool canSplit;
    double noise;
    const FeatureMask& allowed;
    Split& best;
  };

  const FeatureMask& allowedFeatures(const TreeContext& tree, const Leaf<Sums>& leaf, size_t side) {
    return featuresOfNode(tree.options, tree.features, leaf.branch.groups, leaf.branch.seed,
                          masks_[side]);
  }

  static Search beginSearch(const TreeContext& tree, const Leaf<Sums>& leaf, const Totals& total,
                            const FeatureMask& allowed, Split& best) {
    const double largest = tree.largestGradient * leaf.scale.perGradient;
    return {leaf,
            NodeObjective(tree.options, leaf.scale, total, leaf.bounds),
            leaf.branch.canSplit(tree.options, total.count),
            tree.relativeNoise * leaf.scale.hessianUnit * largest * largest,
            allowed,
            best};
  }

  const Sums* subtract(Leaf<Sums>& sibling, uint32_t feature, const Sums* __restrict built) const {
    Sums* __restrict slots = sibling.histogram->slots.data() + store_.slotsOf(feature).first;
    const size_t binCount = store_.slotsOf(feature).count();
    for (size_t bin = 0; bin < binCount; bin++) {
      slots[bin] -= built[bin];
    }
    return slots;
  }

  void scanFeature(const TreeContext& tree, const Search& search, uint32_t feature,
                   const Sums* slots, ThreadScratch& scratch) const {
    if (!search.canSplit) return;
    const GrowOptions& options = tree.options;
    const FeatureSlots& bins = store_.slotsOf(feature);
    const Scale& scale = search.leaf.scale;
    // One side of any split lies wholly outside the common bin.
    Sums common = slots[bins.commonBin];
    if (bins.commonBin > 0) common -= slots[bins.commonBin - 1];
    if (search.objective.total().count - common.unpack(scale).count < options.minLeafRows) {
      search.leaf.histogram->isUsable[feature] = 0;
      return;
    }
    if (!search.allowed[feature]) return;
    if (bins.isCategorical) {
      scratch.categories.improve(search.objective, options, scale, feature, slots, bins.missingBin,
                                 search.noise, search.best);
      return;
    }
    const NumericScan<Sums> scan{
        .objective = search.objective,
        .scale = scale,
        .feature = feature,
        .slots = slots,
        .missingBin = bins.missingBin,
        .direction = options.monotone.empty() ? 0.0 : options.monotone[feature],
        .hasRandomCut = options.hasRandomCuts,
        .seed = ~search.leaf.branch.seed,
        .gains = scratch.gains.data(),
    };
    scan.improve(search.best);
  }

  Split takeBest(size_t side) {
    Split* best = &scratch_[0].best[side];
    for (ThreadScratch& scratch : scratch_) {
      Split& candidate = scratch.best[side];
      if (best->isBeatenBy(candidate.gain, candidate.feature)) best = &candidate;
    }
    return *best;
  }

  const RowStore& store_;
  const RowPartition& partition_;
  Machine& machine_;
  HistogramBuilder<Sums> builder_;
  std::vector<ThreadScratch> scratch_;
  FeatureMask masks_[2];
};

}  // namespace coppice
