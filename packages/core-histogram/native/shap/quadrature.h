// Gauss-Legendre rules on [0, 1], for the polynomials whose integrals are Shapley values.
#pragma once

#include <cstddef>
#include <vector>

namespace coppice {

// Some points of a rule. Those from `count` on are padding, of weight 0.
struct PointGroup {
  static constexpr size_t kSize = 8;

  size_t count = 0;
  double point[kSize];
  double weight[kSize];
  // weight / (1 - point).
  double weightOverRest[kSize];
};

// How many points a path needs that tests so many distinct features.
size_t pointsForFeatures(size_t featureCount);

std::vector<PointGroup> gaussLegendre(size_t pointCount);

}  // namespace coppice
