// The derivatives of the common losses. Each repeats, operation by operation, its TypeScript twin
// in @coppice/losses, so that taking this shortcut never changes a model.
#pragma once

#include <span>

#include "growth/sums.h"
#include "support/machine.h"

namespace coppice {

enum class Formula { kSquaredError = 0, kLogistic = 1, kSoftmax = 2 };

struct DerivativeTask {
  Formula formula;
  size_t outputCount;
  std::span<const double> targets;
  // Empty when every row has weight 1.
  std::span<const double> weights;
  // Row-major.
  std::span<const double> scores;
  // Output-major.
  std::span<Pair> pairs;
};

void computeDerivatives(const DerivativeTask& task, Machine& machine);

// Adds to each row-major score the value of the leaf that its row reaches in its output's tree.
// `leafOfRow` is output-major, and tree k owns `values` from starts[k] to starts[k + 1]. Returns
// false, with the scores spoilt, if a leaf does not exist.
bool addLeafValues(std::span<double> scores, std::span<const uint32_t> leafOfRow,
                   std::span<const double> values, std::span<const uint32_t> starts,
                   Machine& machine);

}  // namespace coppice
