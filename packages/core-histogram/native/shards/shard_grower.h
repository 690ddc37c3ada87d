// One rank's part in growing trees. A tree takes many calls, so this keeps its own copy of all that
// the tree is grown from, and a partition that nothing else uses.
#pragma once

#include <optional>

#include "growth/grower.h"

namespace coppice {

// What the ranks have found out together about the derivatives of one tree.
struct SharedPairs {
  PairRange range;
  std::span<const Pair> probes;
};

class ShardGrower {
 public:
  // Both must outlive the grower.
  ShardGrower(const BinnedTable& table, Machine& machine)
      : store_(table, machine.pool.size(), machine, true),
        partition_(machine),
        grower_(store_, partition_, machine) {}

  // `rows` are this rank's fitted rows: all if it is empty, unless `hasRows` is false.
  void begin(std::span<const Pair> pairs, std::span<const uint32_t> rows, bool hasRows,
             const GrowOptions& options, const SharedPairs& shared, const ShardPlan& plan);

  bool isGrowing() const { return steps_ != nullptr; }
  // Whether an answer has the shape of the latest message.
  bool fits(size_t numberCount, size_t wordCount) const {
    return numberCount == numberCount_ && wordCount == wordCount_;
  }

  Message step(Message answer);
  GrownTree finish(std::span<uint32_t> leafOfRow);

 private:
  void keepOptions(const GrowOptions& options);

  RowStore store_;
  RowPartition partition_;
  Grower grower_;

  Buffer<Pair> pairs_;
  std::vector<int32_t> monotone_;
  std::vector<std::vector<uint32_t>> interactions_;
  GrowOptions options_;
  std::optional<TreeContext> context_;
  std::unique_ptr<ShardSteps> steps_;
  Exchange exchange_ = Exchange::kNone;
  size_t numberCount_ = 0;
  size_t wordCount_ = 0;
};

}  // namespace coppice
