#include "growth/grower.h"

#include "growth/tree_growth.h"
#include "shards/sharded_growth.h"

namespace coppice {

Grower::Grower(const RowStore& store, RowPartition& partition, Machine& machine)
    : store_(store), partition_(partition), machine_(machine) {}

Grower::~Grower() = default;

// Only the format in use keeps its histograms.
void Grower::begin(const TreeContext& context, const RowSet& root, const PrecisionChoice& choice) {
  if (choice.precision == Precision::kNarrow) {
    full_.reset();
    if (!narrow_) narrow_ = std::make_unique<TreeGrowth<NarrowSums>>(store_, partition_, machine_);
    narrow_->begin(context, root, choice.scale, false);
  } else {
    narrow_.reset();
    if (!full_) full_ = std::make_unique<TreeGrowth<FullSums>>(store_, partition_, machine_);
    full_->begin(context, root, choice.scale, choice.precision == Precision::kWide);
  }
}

std::optional<GrownTree> Grower::grow(std::span<const Pair> pairs, std::span<const uint32_t> rows,
                                      const GrowOptions& options, std::span<uint32_t> leafOfRow) {
  const RowSet root = partition_.reset(store_.table(), rows);
  const PairRange range = measurePairs(pairs, rows, machine_);
  if (!range.isValid()) return std::nullopt;
  const PrecisionChoice choice =
      choosePrecision(pickProbes(pairs, rows, 0, root.size), range, options, root.size);
  const TreeContext context{options, pairs, featuresOfTree(options, store_.table().featureCount()),
                            choice.relativeNoise, range.largestGradient};
  begin(context, root, choice);
  std::vector<RowSet> leafRows;
  GrownTree tree = narrow_ ? narrow_->growAlone(leafRows) : full_->growAlone(leafRows);
  partition_.label(leafRows, leafOfRow);
  return tree;
}

std::unique_ptr<ShardSteps> Grower::beginSharded(const TreeContext& context, const RowSet& root,
                                                 const PrecisionChoice& choice,
                                                 const ShardPlan& plan) {
  begin(context, root, choice);
  if (narrow_)
    return std::make_unique<ShardedGrowth<NarrowSums>>(*narrow_, context, plan, store_, machine_);
  if (plan.roomyShardRows == 0)
    return std::make_unique<ShardedGrowth<FullSums>>(*full_, context, plan, store_, machine_);
  return std::make_unique<ShardedGrowth<FullSums, RoomySums>>(*full_, context, plan, store_,
                                                              machine_);
}

}  // namespace coppice
