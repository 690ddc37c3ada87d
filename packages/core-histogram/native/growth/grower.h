// Grows trees on one binned table, in whichever fixed-point format suits their derivatives.
#pragma once

#include <memory>
#include <optional>
#include <span>

#include "growth/grown_tree.h"
#include "growth/row_partition.h"
#include "growth/row_store.h"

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

 private:
  const RowStore& store_;
  RowPartition& partition_;
  Machine& machine_;
  std::unique_ptr<TreeGrowth<NarrowSums>> narrow_;
  std::unique_ptr<TreeGrowth<FullSums>> full_;
};

}  // namespace coppice
