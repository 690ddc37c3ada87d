// The operations that bin tables and grow trees on them.
#include <algorithm>

#include "api/readers.h"
#include "api/session.h"

namespace coppice {
namespace {

constexpr uint32_t kMostFeatures = 1u << 26;
constexpr double kMostBins = INT32_MAX;
constexpr double kSparseUpdateCost = 3;

LinearOptions readLinearOptions(Call& call) {
  const auto fitting = static_cast<Fitting>(call.integer("fitting", 0, 3));
  return {fitting, call.integer("maxRegressors", 0, LinearGrower::kMostRegressors)};
}

void giveRegressors(const std::vector<FeatureBins>& features, Call& call) {
  for (const auto member : {&Regressor::lower, &Regressor::upper, &Regressor::mean}) {
    std::vector<double> values;
    for (const FeatureBins& bins : features) {
      values.push_back(bins.regressor.*member);
    }
    call.give(values);
  }
}

}  // namespace

// Samples the next `count` of the table's features.
void Session::beginSample(Call& call) {
  const uint32_t rowCount = call.integer("row count", 1, kMostRows);
  const uint32_t columnCount = call.integer("feature count", 1, kMostFeatures);
  const uint32_t count = call.integer("sampled feature count", 1, kMostFeatures);
  call.require(bins_.empty() || columnCount == columnCount_, "feature count", "has changed");
  if (!call.require(bins_.size() + count <= columnCount, "bins", "are already chosen")) return;
  columnCount_ = columnCount;
  sample_.emplace(rowCount, bins_.size(), count);
}

void Session::sampleRows(Call& call) {
  if (!call.require(sample_.has_value(), "sample", "was not begun")) return;
  const MatrixView rows = readMatrix(call, columnCount_);
  if (!call.require(rows.rowCount <= sample_->rowsLeft(), "rows", "are more than announced"))
    return;
  sample_->add(rows, machine_);
}

// Chooses the bins of the sampled features, and describes those of all features so far.
void Session::chooseBins(Call& call) {
  BinningOptions options;
  options.maxBins = call.integer("maxBins", 2, kMostValueBins);
  options.minSparseBinRows = call.integer("minSparseBinRows", 1);
  options.minCategoryRows = call.integer("minCategoryRows", 1);
  options.hasLinearLeaves = call.flag("linear leaves");
  options.sampledShare = call.number("share of the rows", 0, 1);
  const auto levelCounts = call.array<int32_t>("level counts");
  call.require(bins_.empty() || options.hasLinearLeaves == hasLinearLeaves_, "kind of leaf",
               "has changed");
  if (!call.require(sample_ && sample_->rowsLeft() == 0, "sample", "is incomplete")) return;
  if (!call.require(levelCounts.size() == sample_->featureCount(), "level counts",
                    "miss a feature"))
    return;

  for (FeatureBins& feature : sample_->chooseBins(levelCounts, options, machine_)) {
    bins_.push_back(std::move(feature));
  }
  sample_.reset();
  hasLinearLeaves_ = options.hasLinearLeaves;
  // The work of a histogram, from the bins alone, so that it is the same for any layout or machine.
  double binCount = 0;
  double updatesPerRow = 0;
  for (const FeatureBins& feature : bins_) {
    binCount += feature.commonShare < 1 ? feature.binCount() : 0;
    updatesPerRow += std::min(kSparseUpdateCost * (1 - feature.commonShare), 1.0);
  }
  if (!call.require(binCount <= kMostBins, "bins", "are too many; lower maxBins"))
    return bins_.clear();
  call.give(std::vector{binCount, updatesPerRow});
  if (hasLinearLeaves_) giveRegressors(bins_, call);
}

void Session::beginTable(Call& call) {
  const uint32_t rowCount = call.integer("row count", 1, kMostRows);
  const bool isSparse = call.flag("sparse");
  if (!call.require(!bins_.empty() && bins_.size() == columnCount_, "bins", "are not chosen"))
    return;
  tables_.push_back(std::make_unique<BinnedTable>(bins_, rowCount, isSparse, !hasLinearLeaves_));
}

BinnedTable* Session::readTable(Call& call, bool mustBeComplete) {
  const uint32_t index = call.integer("table");
  if (!call.require(index < tables_.size(), "table", "does not exist")) return nullptr;
  const bool isComplete = tables_[index]->rowsLeft() == 0;
  if (!call.require(isComplete || !mustBeComplete, "table", "is incomplete")) return nullptr;
  return tables_[index].get();
}

void Session::binRows(Call& call) {
  BinnedTable* table = readTable(call, false);
  if (!table) return;
  const MatrixView rows = readMatrix(call, table->featureCount());
  call.require(rows.isSparse() == table->hasSparseInput(), "rows", "changed their layout");
  if (!call.require(rows.rowCount <= table->rowsLeft(), "rows", "are more than announced")) return;
  table->add(rows, machine_);
}

// Each tree has its own seed, and equal stretches of the pairs, the leaves and the features.
void Session::growTrees(Call& call) {
  if (!call.require(!tables_.empty() && tables_[0]->rowsLeft() == 0, "table", "is incomplete"))
    return;
  const BinnedTable& table = *tables_[0];
  const auto pairs = asPairs(call.array<double>("pairs"));
  const auto rows = readAscending(call, "rows", table.rowCount());
  const auto leafOfRow = call.output<uint32_t>("leaves");
  const auto seeds = call.array<uint32_t>("seeds");
  const auto features = call.array<uint32_t>("features");
  const GrowOptions options = readGrowOptions(call, table.featureCount());
  std::optional<LinearOptions> linear;
  if (hasLinearLeaves_) linear = readLinearOptions(call);
  const uint64_t cellCount = uint64_t{table.rowCount()} * seeds.size();
  call.require(!seeds.empty() && features.size() % seeds.size() == 0, "seeds",
               "do not match the features");
  call.require(areBelow(features, table.featureCount()), "features", "are out of range");
  call.require(pairs.size() == cellCount, "pairs", "are not one for each row and tree");
  if (!call.require(leafOfRow.size() == cellCount, "leaves", "are not one for each row and tree"))
    return;

  std::vector<TreeOrder> orders;
  for (size_t index = 0; index < seeds.size(); index++) {
    auto stretchOf = [&](auto values) {
      return values.subspan(values.size() / seeds.size() * index, values.size() / seeds.size());
    };
    orders.push_back({stretchOf(pairs), rows, options, stretchOf(leafOfRow)});
    orders.back().options.seed = seeds[index];
    orders.back().options.features = stretchOf(features);
  }
  if (!team_) team_.emplace(table, partition_, machine_);
  for (const std::optional<GrownTree>& tree : team_->grow(orders, linear)) {
    if (tree) {
      giveTree(*tree, call);
    } else if (!machine_.isCancelled) {
      call.fail(Status::kDiverged, kInvalidPairs);
    }
  }
}

void Session::routeRows(Call& call) {
  const BinnedTable* table = readTable(call, true);
  if (!table) return;
  const auto leafOfRow = call.output<uint32_t>("leaves");
  const std::vector<TreeView> trees = readTrees(call, table->featureCount());
  call.require(leafOfRow.size() == table->rowCount(), "leaves", "are not one for each row");
  if (call.require(trees.size() == 1, "trees", "must be one"))
    partition_.route(*table, trees[0], leafOfRow);
}

}  // namespace coppice
