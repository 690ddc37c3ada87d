#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "support/numbers.h"

namespace coppice {

// The settings of one tree. `histogramTree` in @coppice/tree-learners describes them.
struct GrowOptions {
  uint32_t maxLeaves = 31;
  uint32_t maxDepth = UINT32_MAX;
  bool isDepthWise = false;
  uint32_t minLeafRows = 1;
  double minLeafHessian = 0;
  double minGain = 0;
  double l1 = 0;
  double l2 = 0;
  double maxStep = kInfinity;
  uint32_t minCategoryRows = 1;
  double categorySmoothing = 0;
  double categoryPenalty = 0;
  double columnsPerNode = 1;
  bool hasRandomCuts = false;
  uint32_t seed = 0;
  // How much memory the histograms of open leaves may take before some are dropped and rebuilt.
  size_t histogramBytes = size_t{256} << 20;
  // The features that this tree may use; empty for all.
  std::span<const uint32_t> features;
  // By feature: 1 for increasing, -1 for decreasing, else 0. Empty for none.
  std::span<const int32_t> monotone;
  // The features of a branch must all lie in one of these groups. Empty for no limit.
  std::vector<std::span<const uint32_t>> interactions;
};

}  // namespace coppice
