#include "growth/grower.h"

#include "growth/tree_growth.h"

namespace coppice {

Grower::Grower(const RowStore& store, RowPartition& partition, Machine& machine)
    : store_(store), partition_(partition), machine_(machine) {}

Grower::~Grower() = default;

std::optional<GrownTree> Grower::grow(std::span<const Pair> pairs, std::span<const uint32_t> rows,
                                      const GrowOptions& options, std::span<uint32_t> leafOfRow) {
  const RowSet root = partition_.reset(store_.table(), rows);
  const PairRange range = measurePairs(pairs, rows, machine_);
  if (!range.isValid()) return std::nullopt;
  const double hessianFloor = std::max(options.l2, options.minLeafHessian);
  const auto [precision, noise] = choosePrecision(pairs, rows, range, hessianFloor);
  const TreeContext context{options, pairs, featuresOfTree(options, store_.table().featureCount()),
                            noise, range.largestGradient};

  // Only the format in use keeps its histograms.
  GrownTree tree;
  std::vector<RowSet> leafRows;
  if (precision == Precision::kNarrow) {
    full_.reset();
    if (!narrow_) narrow_ = std::make_unique<TreeGrowth<NarrowSums>>(store_, partition_, machine_);
    tree = narrow_->grow(context, root, narrowScale(range, root.size), false, leafRows);
  } else {
    narrow_.reset();
    if (!full_) full_ = std::make_unique<TreeGrowth<FullSums>>(store_, partition_, machine_);
    const bool isWide = precision == Precision::kWide;
    tree = full_->grow(context, root, fullScale(range, root.size), isWide, leafRows);
  }
  partition_.label(leafRows, leafOfRow);
  return tree;
}

}  // namespace coppice
