#pragma once

#include <span>
#include <vector>

#include "support/tree_view.h"

namespace coppice {

// A tree with constant leaves, already checked.
struct ScoredTree {
  TreeView splits;
  // Leaf-major, `width` for each leaf; they add to the outputs from `output` on.
  std::span<const double> leafValues;
  uint32_t width = 1;
  uint32_t output = 0;
};

// The caller's forest. Predictors copy what they need of it.
struct ForestView {
  size_t featureCount = 0;
  std::span<const double> start;
  std::vector<ScoredTree> trees;
};

// The features that a forest splits on, numbered densely, so that a wide table costs no more than
// the columns that matter.
struct UsedFeatures {
  static constexpr uint32_t kUnused = UINT32_MAX;

  explicit UsedFeatures(const ForestView& forest) : positionOf(forest.featureCount, kUnused) {
    for (const ScoredTree& tree : forest.trees) {
      for (const uint32_t feature : tree.splits.feature) {
        positionOf[feature] = 0;
      }
    }
    for (uint32_t feature = 0; feature < positionOf.size(); feature++) {
      if (positionOf[feature] == kUnused) continue;
      positionOf[feature] = static_cast<uint32_t>(features.size());
      features.push_back(feature);
    }
  }

  std::vector<uint32_t> features;
  std::vector<uint32_t> positionOf;
};

}  // namespace coppice
