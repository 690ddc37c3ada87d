// Histograms of moments, with any number of channels.
//
// These sums are in floating point. Each feature takes a node's rows in ascending order, and
// threads share out only the features, so the bits still do not depend on them.
#pragma once

#include <span>
#include <vector>

#include "linear/linear_leaf.h"

namespace coppice {

class MomentBuilder {
 public:
  // The table must have no sparse column, and its bins must have regressor values.
  MomentBuilder(const BinnedTable& table, Machine& machine);

  // A histogram begins with the node's total, and then has a slot for each bin of each feature.
  size_t firstSlot(size_t feature) const { return firstSlots_[feature]; }
  size_t slotCount() const { return firstSlots_.back(); }

  // Fills the leaf's histogram for its basis. Under additive fitting, g stands for g + h z.
  void build(LinearLeaf& leaf, std::span<const uint32_t> rows, std::span<const uint32_t> features,
             std::span<const Pair> pairs, const LinearOptions& options);

  // Sets z to factor × z + slope × regressor for some rows, or to the second term if `isFirst`.
  void extendLine(std::span<const uint32_t> rows, bool isFirst, double factor, uint32_t feature,
                  double slope);

 private:
  // One call of `build`.
  struct Task {
    const LinearLeaf& leaf;
    std::span<const Pair> pairs;
    const LinearOptions& options;
    double* histogram;
  };

  template <class Visit>
  void withBins(size_t feature, const Visit& visit) const;
  void fillChannels(const Task& task, Channels channels, std::span<const uint32_t> rows,
                    double* work) const;
  void addRows(const Task& task, Channels channels, std::span<const uint32_t> rows,
               std::span<const uint32_t> features, size_t share);

  const BinnedTable& table_;
  Machine& machine_;
  std::vector<size_t> firstSlots_{1};
  // z, by row.
  Buffer<double> line_;
  std::vector<Buffer<double>> work_;
};

}  // namespace coppice
