// A forest laid out for TreeSHAP: each tree is the list of its edges, depth first and left first.
#pragma once

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "predict/forest_view.h"
#include "shap/quadrature.h"

namespace coppice {

struct ShapForest {
  static constexpr uint32_t kNoLeaf = UINT32_MAX;

  struct Split {
    double threshold;
    // Values of at most this magnitude count as missing. Negative if none does.
    double zeroLimit;
    uint32_t firstWord;
    uint32_t wordCount;
    bool isCategorical;
    bool sendsMissingLeft;
  };

  // The way from a split to one of its children.
  struct Edge {
    // The child's part of the split's cover.
    double fraction;
    // The product of the fractions of the edges above that test the same feature.
    double priorShare;
    // The child's depth, and that of the nearest of those edges, or 0 if there is none.
    uint32_t depth;
    uint32_t priorDepth;
    // Of the feature, among the used ones.
    uint32_t position;
    uint32_t split;
    // Where the child's values begin in `leafValues`, or kNoLeaf.
    uint32_t firstValue;
    bool isLeft;
  };

  struct Tree {
    size_t firstEdge;
    size_t edgeCount;
    size_t pointCount;
    uint32_t width;
    uint32_t output;
  };

  // `covers` has an entry for each leaf of the forest, and `zeroLimits` one for each split.
  ShapForest(const ForestView& forest, std::span<const double> covers,
             std::span<const double> zeroLimits);

  size_t featureCount() const { return used.positionOf.size(); }
  size_t outputCount() const { return bias.size(); }

  UsedFeatures used;
  // For each output, the start score plus the cover-weighted mean of each tree.
  std::vector<double> bias;
  std::vector<Tree> trees;
  std::vector<Edge> edges;
  std::vector<Split> splits;
  std::vector<uint32_t> categoryWords;
  std::vector<double> leafValues;
  // By number of points.
  std::map<size_t, std::vector<PointGroup>> rules;
  size_t greatestDepth = 0;
  size_t greatestWidth = 1;

 private:
  void addSplits(const TreeView& tree, std::span<const double> zeroLimits);
  size_t addEdges(const ScoredTree& tree, std::span<const double> leftFractions,
                  std::span<const double> rightFractions);

  // While edges are added: by position, the depth of the path's last edge on that feature.
  std::vector<uint32_t> lastDepths_;
};

}  // namespace coppice
