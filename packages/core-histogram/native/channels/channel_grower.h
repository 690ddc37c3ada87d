// Grows one tree on any number of channels, under any scorer.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "channels/channel_scan.h"
#include "growth/branch.h"
#include "growth/grown_tree.h"
#include "growth/open_leaves.h"
#include "growth/row_partition.h"

namespace coppice {

class ChannelGrower {
 public:
  // All must outlive the grower.
  ChannelGrower(const BinnedTable& table, RowPartition& partition, Machine& machine)
      : store_(table, machine.pool.size(), machine), partition_(partition), machine_(machine) {}

  // As Grower::grow. The values of a leaf are the sums of its channels, and its cover is the first
  // curvature. Returns nothing if a sum is not finite.
  std::optional<GrownTree> grow(const ChannelTable& channels, SplitScorer& scorer,
                                std::span<const uint32_t> rows, const GrowOptions& options,
                                std::span<uint32_t> leafOfRow);

 private:
  struct Node : ScoredNode {
    RowSet rows;
    Branch branch;
    // Empty when it is not kept.
    Buffer<double> histogram;
    ChannelSplit best;
    // How many leaves the tree had when the gain of `best` was worked out.
    size_t scoredAt = 0;
  };

  void plantRoot(std::span<const uint32_t> rows);
  double measureNoise(std::span<const uint32_t> rows) const;
  bool isStillBest(uint32_t number);
  void splitLeaf(uint32_t number);
  bool needsSplit(const Node& node) const;
  void examine(Node& node, Node* sibling);
  void offer(uint32_t number);
  void acquire(Node& node);
  void release(Node& node);

  size_t histogramBytes() const {
    return store_.slotCount() * channels_->layout().width() * sizeof(double);
  }

  RowStore store_;
  RowPartition& partition_;
  Machine& machine_;
  // Histograms outlive a tree, to be reused by the next.
  std::vector<Buffer<double>> spare_;

  const ChannelTable* channels_ = nullptr;
  SplitScorer* scorer_ = nullptr;
  GrowOptions options_;
  bool isDepthFirst_ = false;
  FeatureMask features_;
  double noise_ = 0;
  std::vector<ChannelScan> scans_;
  GrownTree tree_;
  std::vector<Node> leaves_;
  OpenLeaves open_;
  size_t heldBytes_ = 0;
};

}  // namespace coppice
