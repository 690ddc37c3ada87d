// Draws rows with unequal chances. The passes that every row sampler is made of.
#pragma once

#include <cstdint>
#include <span>

#include "growth/sums.h"
#include "support/machine.h"

namespace coppice {

// By row, over all outputs: the length of the gradient, or the sum of the Hessians. Returns the
// total.
double measureImportance(std::span<const Pair> pairs, bool usesHessian,
                         std::span<double> importance, Machine& machine);

// A row of importance s is kept with chance clamp(factor × s, floor, 1), or 1 if s > sureAbove.
struct ChanceRule {
  double factor = 0;
  double floor = 0;
  double sureAbove = kInfinity;

  double chanceOf(double importance) const {
    const double clamped = std::min(std::max(factor * importance, floor), 1.0);
    return importance > sureAbove ? 1 : clamped;
  }
};

struct ChanceSums {
  // The expected number of rows kept.
  double expectedRows = 0;
  // Its derivative by the rule's factor.
  double slope = 0;
};

ChanceSums sumChances(std::span<const double> importance, const ChanceRule& rule, Machine& machine);

// Writes the kept rows, ascending, to the front of `rows` and returns how many they are. An empty
// `importance` is 0 for every row. The output-major `pairs`, unless empty, are divided by the
// chances of their rows, which keeps their sums unbiased. Draws are numbered from `firstRow` on.
size_t drawRows(std::span<const double> importance, const ChanceRule& rule, uint32_t seed,
                uint32_t firstRow, std::span<Pair> pairs, std::span<uint32_t> rows,
                Machine& machine);

}  // namespace coppice
