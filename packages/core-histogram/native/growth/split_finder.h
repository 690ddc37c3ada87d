// Finds the best split of a leaf, and of its sibling in the same pass.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "growth/feature_scanner.h"
#include "growth/histogram_builder.h"

namespace coppice {

template <class Sums>
struct Histogram {
  Buffer<Sums> slots;
  // The features whose slots are kept up. One that cannot split a leaf cannot split those below it.
  FeatureMask isUsable;
};

template <class Sums>
struct Leaf : LeafState {
  std::unique_ptr<Histogram<Sums>> histogram;
};

// A leaf whose histogram is built from its rows. A `sibling` holds their parent's histogram, which
// becomes its own by subtraction.
template <class Sums>
struct Examination {
  Leaf<Sums>* leaf;
  Leaf<Sums>* sibling;
};

template <class Sums>
class SplitFinder {
 public:
  SplitFinder(const RowStore& store, const RowPartition& partition, Machine& machine)
      : store_(store), partition_(partition), machine_(machine), builder_(store, machine) {
    for (size_t share = 0; share < machine.pool.size(); share++) {
      scratch_.push_back({{}, FeatureScanner(store)});
    }
  }

  // Builds the histogram, and sets the leaf's total and the best split of both.
  void examine(const TreeContext& tree, const Examination<Sums>& both) {
    search(tree, both, [&](const auto& scanPart) { return build(tree, *both.leaf, scanPart); });
  }

  // The first half of `examine`. Returns the sums of the leaf's rows.
  Sums buildOnly(const TreeContext& tree, Leaf<Sums>& leaf) {
    return build(tree, leaf, [](size_t, const Sums&, const auto& forEachFeature) {
      forEachFeature([](uint32_t, const Sums*) {});
    });
  }

  // The second half, once the histogram and `total` hold the sums of all the leaf's rows.
  void searchOnly(const TreeContext& tree, const Examination<Sums>& both, const Sums& total) {
    const Histogram<Sums>& histogram = *both.leaf->histogram;
    const size_t shares = machine_.pool.sharesFor(store_.slotCount(), kSlotsPerShare);
    search(tree, both, [&](const auto& scanPart) {
      auto scanBlock = [&](size_t begin, size_t end, size_t share) {
        scanPart(share, total, [&](const auto& visit) {
          for (auto feature = static_cast<uint32_t>(begin); feature < end; feature++) {
            if (histogram.isUsable[feature])
              visit(feature, histogram.slots.data() + store_.slotsOf(feature).first);
          }
        });
      };
      machine_.pool.forBlocks(histogram.isUsable.size(), kFeaturesPerBlock, shares, scanBlock);
      return total;
    });
  }

  // Turns the parent's slots of one feature into the sibling's, and returns them.
  const Sums* subtract(Leaf<Sums>& sibling, uint32_t feature, const Sums* __restrict built) const {
    Sums* __restrict slots = sibling.histogram->slots.data() + store_.slotsOf(feature).first;
    const size_t binCount = store_.slotsOf(feature).count();
    for (size_t bin = 0; bin < binCount; bin++) {
      slots[bin] -= built[bin];
    }
    return slots;
  }

 private:
  static constexpr size_t kSlotsPerShare = 4096;
  static constexpr size_t kFeaturesPerBlock = 16;

  struct alignas(kCacheLine) ThreadScratch {
    Split best[2];
    FeatureScanner scanner;
  };

  template <class VisitPart>
  Sums build(const TreeContext& tree, Leaf<Sums>& leaf, const VisitPart& visitPart) {
    const HistogramSource source{store_,     partition_,
                                 leaf.rows,  tree.pairs.data(),
                                 leaf.scale, leaf.histogram->isUsable.data()};
    return builder_.build(source, leaf.histogram->slots.data(), visitPart);
  }

  // visitParts(scanPart) must act as HistogramBuilder::build does with its last argument.
  template <class VisitParts>
  void search(const TreeContext& tree, const Examination<Sums>& both,
              const VisitParts& visitParts) {
    Leaf<Sums>& leaf = *both.leaf;
    Leaf<Sums>* sibling = both.sibling;
    const FeatureMask* allowed[2] = {&tree.featuresOf(leaf, masks_[0]),
                                     sibling ? &tree.featuresOf(*sibling, masks_[1]) : nullptr};
    for (ThreadScratch& scratch : scratch_) {
      scratch.best[0].gain = 0;
      scratch.best[1].gain = 0;
    }
    auto scanPart = [&](size_t share, const Sums& total, const auto& forEachFeature) {
      ThreadScratch& scratch = scratch_[share];
      const Search own(tree, tree.options, leaf, total.unpack(leaf.scale));
      std::optional<Search> other;
      if (sibling) other.emplace(tree, tree.options, *sibling, sibling->total);
      vectorized(machine_.instructions, [&] {
        forEachFeature([&](uint32_t feature, const Sums* slots) {
          if (other) {
            const Sums* rest = subtract(*sibling, feature, slots);
            if (staysUsable(*other, *sibling, feature, rest) && (*allowed[1])[feature])
              scratch.scanner.improve(*other, feature, rest, scratch.best[1]);
          }
          if (staysUsable(own, leaf, feature, slots) && (*allowed[0])[feature])
            scratch.scanner.improve(own, feature, slots, scratch.best[0]);
        });
      });
    };
    leaf.total = visitParts(scanPart).unpack(leaf.scale);
    leaf.best = takeBest(0);
    if (sibling) sibling->best = takeBest(1);
  }

  // Whether the feature could split the leaf. If not, it is dropped from the leaf's histogram.
  bool staysUsable(const Search& search, Leaf<Sums>& leaf, uint32_t feature,
                   const Sums* slots) const {
    if (!search.canSplit) return false;
    // One side of any split lies wholly outside the common bin.
    const uint16_t commonBin = store_.slotsOf(feature).commonBin;
    Sums common = slots[commonBin];
    if (commonBin > 0) common -= slots[commonBin - 1];
    const uint64_t others = search.objective.total().count - common.unpack(leaf.scale).count;
    if (others >= search.options.minLeafRows) return true;
    leaf.histogram->isUsable[feature] = 0;
    return false;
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
