// Grows trees on one binned table, in whichever fixed-point format suits their derivatives.
#pragma once

#include <memory>
#include <optional>
#include <span>

#include "growth/feature_scanner.h"
#include "growth/grown_tree.h"
#include "growth/precision.h"
#include "shards/shard_steps.h"

namespace coppice {

template <class Sums>
class TreeGrowth;

class Grower {
 public:
  // All three must outlive the grower.
  Grower(const RowStore& store, RowPartition& partition, Machine& machine);
  ~Grower();

  // Fits a tree to `pairs` on the ascending `rows`, or on all rows if that is empty, and writes the
  // leaf of each of those rows. Returns nothing if a derivative is not finite or a Hessian
  // negative.
  std::optional<GrownTree> grow(std::span<const Pair> pairs, std::span<const uint32_t> rows,
                                const GrowOptions& options, std::span<uint32_t> leafOfRow);

  // The same tree as steps, for rows that other ranks hold a part of. They last until the next
  // tree.
  std::unique_ptr<ShardSteps> beginSharded(const TreeContext& context, const RowSet& root,
                                           const PrecisionChoice& choice, const ShardPlan& plan);

 private:
  void begin(const TreeContext& context, const RowSet& root, const PrecisionChoice& choice);

  const RowStore& store_;
  RowPartition& partition_;
  Machine& machine_;
  std::unique_ptr<TreeGrowth<NarrowSums>> narrow_;
  std::unique_ptr<TreeGrowth<FullSums>> full_;
};

}  // namespace coppice
