// Grows trees whose leaves hold ridge regressions, with splits chosen for those fits (Alg. 1).
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "growth/grown_tree.h"
#include "growth/open_leaves.h"
#include "linear/linear_scan.h"
#include "linear/moment_builder.h"

namespace coppice {

class LinearGrower {
 public:
  // A histogram grows with the square of this.
  static constexpr uint32_t kMostRegressors = 64;

  // All three must outlive the grower. The table is as MomentBuilder needs it.
  LinearGrower(const BinnedTable& table, RowPartition& partition, Machine& machine);

  // As Grower::grow. Of the options, those that bound or order leaf values do not apply.
  std::optional<GrownTree> grow(std::span<const Pair> pairs, std::span<const uint32_t> rows,
                                const GrowOptions& options, const LinearOptions& linear,
                                std::span<uint32_t> leafOfRow);

 private:
  void plantRoot(const RowSet& rows);
  void splitLeaf(uint32_t number);
  void refit(const LinearLeaf& parent, size_t side, LinearLeaf& child);
  void buildChildren(LinearLeaf& parent, LinearLeaf& left, LinearLeaf& right);
  void build(LinearLeaf& leaf);
  void release(LinearLeaf& leaf);
  bool needsSplit(const LinearLeaf& leaf) const;
  double baselineOf(const LinearLeaf& leaf) const;
  void findSplit(LinearLeaf& leaf);
  void offer(uint32_t number);
  GrownTree finish(std::span<uint32_t> leafOfRow);

  const BinnedTable& table_;
  RowPartition& partition_;
  Machine& machine_;
  MomentBuilder builder_;
  std::vector<LinearScan> scans_;
  std::vector<Buffer<double>> spare_;

  // Of the tree that is growing.
  std::span<const Pair> pairs_;
  GrowOptions options_;
  LinearOptions linear_;
  double noise_ = 0;
  FeatureMask mask_;
  FeatureMask nodeMask_;
  std::vector<uint32_t> features_;
  GrownTree tree_;
  std::vector<LinearLeaf> leaves_;
  OpenLeaves open_;
  std::vector<uint8_t> goesLeft_;
};

}  // namespace coppice
