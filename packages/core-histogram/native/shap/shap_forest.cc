#include "shap/shap_forest.h"

#include <algorithm>
#include <cmath>

namespace coppice {
namespace {

// For each split, the parts of its cover that go to each side.
struct Fractions {
  std::vector<double> left;
  std::vector<double> right;
};

// A cover that is no positive number counts as 0, and a split without cover is taken as even.
Fractions findFractions(const TreeView& tree, std::span<const double> leafCovers) {
  const size_t count = tree.splitCount();
  Fractions fractions{std::vector<double>(count, 0.5), std::vector<double>(count, 0.5)};
  std::vector<double> covers(count);
  auto coverOf = [&](int32_t child) {
    const double cover =
        child < 0 ? leafCovers[static_cast<size_t>(~child)] : covers[static_cast<size_t>(child)];
    return cover > 0 ? cover : 0;
  };
  for (size_t split = count; split-- > 0;) {
    const double left = coverOf(tree.left[split]);
    const double right = coverOf(tree.right[split]);
    covers[split] = left + right;
    if (covers[split] == 0 || std::isinf(covers[split])) continue;
    fractions.left[split] = left / covers[split];
    fractions.right[split] = right / covers[split];
  }
  return fractions;
}

void addMean(const ScoredTree& tree, const Fractions& fractions, std::vector<double>& bias) {
  const TreeView& splits = tree.splits;
  std::vector<double> reach(splits.splitCount(), 1);
  auto arrive = [&](int32_t node, double chance) {
    if (node >= 0) {
      reach[static_cast<size_t>(node)] = chance;
      return;
    }
    const size_t first = static_cast<size_t>(~node) * tree.width;
    for (size_t index = 0; index < tree.width; index++) {
      bias[tree.output + index] += chance * tree.leafValues[first + index];
    }
  };
  if (splits.splitCount() == 0) arrive(~0, 1);
  for (size_t split = 0; split < splits.splitCount(); split++) {
    arrive(splits.left[split], reach[split] * fractions.left[split]);
    arrive(splits.right[split], reach[split] * fractions.right[split]);
  }
}

}  // namespace

ShapForest::ShapForest(const ForestView& forest, std::span<const double> covers,
                       std::span<const double> zeroLimits)
    : used(forest),
      bias(forest.start.begin(), forest.start.end()),
      lastDepths_(used.features.size()) {
  edges.reserve(2 * zeroLimits.size());
  for (const ScoredTree& tree : forest.trees) {
    const size_t splitCount = tree.splits.splitCount();
    const Fractions fractions = findFractions(tree.splits, covers);
    addMean(tree, fractions, bias);
    if (splitCount > 0) {
      const size_t firstEdge = edges.size();
      const size_t pointCount = pointsForFeatures(addEdges(tree, fractions.left, fractions.right));
      if (!rules.contains(pointCount)) rules[pointCount] = gaussLegendre(pointCount);
      trees.push_back({firstEdge, 2 * splitCount, pointCount, tree.width, tree.output});
      addSplits(tree.splits, zeroLimits);
      leafValues.insert(leafValues.end(), tree.leafValues.begin(), tree.leafValues.end());
      greatestWidth = std::max<size_t>(greatestWidth, tree.width);
    }
    covers = covers.subspan(splitCount + 1);
    zeroLimits = zeroLimits.subspan(splitCount);
  }
}

void ShapForest::addSplits(const TreeView& tree, std::span<const double> zeroLimits) {
  for (size_t split = 0; split < tree.splitCount(); split++) {
    const std::span<const uint32_t> words = tree.categories[split];
    splits.push_back({tree.threshold[split], zeroLimits[split],
                      static_cast<uint32_t>(categoryWords.size()),
                      static_cast<uint32_t>(words.size()), tree.isCategorical(split),
                      tree.sendsMissingLeft(split)});
    categoryWords.insert(categoryWords.end(), words.begin(), words.end());
  }
}

// Comes before the tree's splits and values are added. Returns the most features on one path.
size_t ShapForest::addEdges(const ScoredTree& tree, std::span<const double> leftFractions,
                            std::span<const double> rightFractions) {
  struct Pending {
    uint32_t split;
    uint32_t depth;
    bool isLeft;
  };
  std::vector<Pending> pending{{0, 1, false}, {0, 1, true}};
  std::vector<Edge> path;
  size_t featuresOnPath = 0;
  size_t mostFeatures = 0;
  auto shortenPath = [&](size_t length) {
    for (; path.size() > length; path.pop_back()) {
      lastDepths_[path.back().position] = path.back().priorDepth;
      featuresOnPath -= path.back().priorDepth == 0;
    }
  };
  while (!pending.empty()) {
    const auto [split, depth, isLeft] = pending.back();
    pending.pop_back();
    shortenPath(depth - 1);
    const int32_t child = (isLeft ? tree.splits.left : tree.splits.right)[split];
    const uint32_t position = used.positionOf[tree.splits.feature[split]];
    const uint32_t priorDepth = lastDepths_[position];
    const Edge* prior = priorDepth > 0 ? &path[priorDepth - 1] : nullptr;
    const auto firstValue = static_cast<uint32_t>(leafValues.size());
    const Edge edge{
        .fraction = (isLeft ? leftFractions : rightFractions)[split],
        .priorShare = prior ? prior->priorShare * prior->fraction : 1,
        .depth = depth,
        .priorDepth = priorDepth,
        .position = position,
        .split = static_cast<uint32_t>(splits.size()) + split,
        .firstValue = child < 0 ? firstValue + static_cast<uint32_t>(~child) * tree.width : kNoLeaf,
        .isLeft = isLeft,
    };
    edges.push_back(edge);
    path.push_back(edge);
    lastDepths_[position] = depth;
    featuresOnPath += priorDepth == 0;
    mostFeatures = std::max(mostFeatures, featuresOnPath);
    greatestDepth = std::max<size_t>(greatestDepth, depth);
    if (child < 0) continue;
    pending.push_back({static_cast<uint32_t>(child), depth + 1, false});
    pending.push_back({static_cast<uint32_t>(child), depth + 1, true});
  }
  shortenPath(0);
  return mostFeatures;
}

}  // namespace coppice
