#include "shards/shard_grower.h"

#include <algorithm>
#include <utility>

namespace coppice {

void ShardGrower::keepOptions(const GrowOptions& options) {
  options_ = options;
  options_.features = {};
  monotone_.assign(options.monotone.begin(), options.monotone.end());
  options_.monotone = monotone_;
  interactions_.resize(options.interactions.size());
  for (size_t group = 0; group < interactions_.size(); group++) {
    interactions_[group].assign(options.interactions[group].begin(),
                                options.interactions[group].end());
    options_.interactions[group] = interactions_[group];
  }
}

void ShardGrower::begin(std::span<const Pair> pairs, std::span<const uint32_t> rows, bool hasRows,
                        const GrowOptions& options, const SharedPairs& shared,
                        const ShardPlan& plan) {
  steps_.reset();
  pairs_.resize(pairs.size());
  std::copy(pairs.begin(), pairs.end(), pairs_.begin());
  keepOptions(options);
  const BinnedTable& table = store_.table();
  const RowSet root = hasRows ? partition_.reset(table, rows) : partition_.resetEmpty(table);
  const PrecisionChoice choice =
      choosePrecision(shared.probes, shared.range, options, plan.rowCount, plan.roomyShardRows);
  context_.emplace(TreeContext{options_, pairs_, featuresOfTree(options, table.featureCount()),
                               choice.relativeNoise, shared.range.largestGradient});
  steps_ = grower_.beginSharded(*context_, root, choice, plan);
  exchange_ = Exchange::kNone;
  numberCount_ = 0;
  wordCount_ = 0;
}

Message ShardGrower::step(Message answer) {
  answer.exchange = exchange_;
  // If the step fails for want of memory, the tree is over.
  std::unique_ptr<ShardSteps> steps = std::move(steps_);
  Message message = steps->step(answer);
  steps_ = std::move(steps);
  exchange_ = message.exchange;
  numberCount_ = message.numbers.size();
  wordCount_ = message.words.size();
  return message;
}

GrownTree ShardGrower::finish(std::span<uint32_t> leafOfRow) {
  std::vector<RowSet> leafRows;
  GrownTree tree = std::exchange(steps_, nullptr)->finish(leafRows);
  partition_.label(leafRows, leafOfRow);
  return tree;
}

}  // namespace coppice
