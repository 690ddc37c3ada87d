// Finds the best split of one feature in a histogram of channels. The rules for ties, for missing
// values and for rare levels are those of trees with one gradient.
#pragma once

#include <vector>

#include "channels/split_scorer.h"
#include "growth/row_store.h"
#include "growth/split.h"

namespace coppice {

// A split with the channel sums of its left side.
struct ChannelSplit {
  Split split;
  Buffer<double> left;
};

// The search of one node.
struct NodeSearch {
  const ScoredNode& node;
  // The score of the node unsplit.
  double ownScore;
  uint32_t seed;
  // What a split earns by chance along one direction of the gradients.
  double noise;
};

// The working memory of one thread.
class alignas(kCacheLine) ChannelScan {
 public:
  ChannelScan(const ChannelLayout& layout, const SplitScorer& scorer, const GrowOptions& options,
              InstructionSet instructions);

  // The score of one split, or without `left` that of the node unsplit.
  double scoreOne(const ScoredNode& node, const double* left);

  // What a split must gain.
  double leastGain(double ownScore) const;

  // Replaces `best` if the feature has a better split.
  void improve(const NodeSearch& search, uint32_t feature, const FeatureSlots& bins,
               const double* slots, ChannelSplit& best);

 private:
  // Rows that stay together.
  struct Group {
    const double* sums;
    uint32_t bin;
    double key;
  };

  // The first `size` groups go left.
  struct Cut {
    size_t size = 0;
    double gain = 0;
  };

  Cut findCut(const NodeSearch& search, uint32_t feature, bool isRandom);
  Cut sweep(const NodeSearch& search, size_t firstSize, size_t lastSize);
  bool wins(const NodeSearch& search, double gain, uint32_t feature, ChannelSplit& best) const;
  void sumGroups(size_t begin, size_t end, Buffer<double>& sums) const;
  void scanNumbers(const NodeSearch& search, uint32_t feature, uint32_t missingBin,
                   ChannelSplit& best);
  void scanLevels(const NodeSearch& search, uint32_t feature, uint32_t missingBin,
                  ChannelSplit& best);
  void poolRareLevels(uint32_t missingBin);
  void orderLevels(const double* total);

  double countOf(const double* sums) const { return sums[layout_.counter()]; }

  const ChannelLayout& layout_;
  const SplitScorer& scorer_;
  const GrowOptions& options_;
  InstructionSet instructions_;
  std::vector<Group> groups_;
  Buffer<Batch> batch_;
  Buffer<Batch> scratch_;
  Buffer<double> running_;
  Buffer<double> rare_;
};

}  // namespace coppice
