#pragma once

#include <cstdint>
#include <numeric>
#include <vector>

#include "growth/feature_choice.h"

namespace coppice {

// Where a leaf stands in its tree, whatever kind of model it holds.
struct Branch {
  uint32_t depth = 0;
  // Follows from the path to the leaf, so that it does not depend on the order of growth.
  uint32_t seed = 0;
  int32_t parentSplit = -1;
  // The interaction groups that hold every feature on the path.
  std::vector<uint32_t> groups;

  static Branch root(const GrowOptions& options) {
    Branch branch{0, options.seed, -1, std::vector<uint32_t>(options.interactions.size())};
    std::iota(branch.groups.begin(), branch.groups.end(), 0);
    return branch;
  }

  // `side` is 0 for left and 1 for right. No draw for a feature uses indices as high as these.
  Branch child(const GrowOptions& options, int32_t split, uint32_t feature, uint32_t side) const {
    return {depth + 1, randomBits(seed, UINT32_MAX - side), split,
            groupsContaining(options, groups, feature)};
  }

  bool canSplit(const GrowOptions& options, uint64_t rowCount) const {
    return rowCount >= 2 * uint64_t{options.minLeafRows} && depth < options.maxDepth;
  }
};

}  // namespace coppice
