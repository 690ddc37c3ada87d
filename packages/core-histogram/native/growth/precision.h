// Chooses the fixed-point format for the derivatives of one tree.
#pragma once

#include <cstdint>
#include <span>

#include "growth/sums.h"
#include "support/machine.h"

namespace coppice {

struct PairRange {
  double largestGradient = 0;
  double smallestHessian = 0;
  double largestHessian = 0;

  // False if a derivative is NaN or infinite, or a Hessian is negative.
  bool isValid() const {
    return largestGradient < kInfinity && smallestHessian >= 0 && largestHessian < kInfinity;
  }
};

// The extremes over `rows`. Here and below, no rows stands for all of them.
PairRange measurePairs(std::span<const Pair> pairs, std::span<const uint32_t> rows,
                       Machine& machine);

// The finest scales at which no sum over `rowCount` rows can overflow.
Scale narrowScale(const PairRange& range, size_t rowCount);
Scale fullScale(const PairRange& range, size_t rowCount);

enum class Precision {
  kNarrow,
  kFull,
  // Full sums with a new scale in every node, for derivatives that span many magnitudes. It gives
  // up sibling subtraction.
  kWide,
};

struct PrecisionChoice {
  Precision precision;
  // Σg² / Σh: the gain that a split earns, on average, by chance alone. It is in the units of
  // largestGradient², so that it cannot overflow.
  double relativeNoise;
};

// The cheapest format that loses nothing of consequence. `hessianFloor` is the least that a
// gradient sum will ever be divided by.
PrecisionChoice choosePrecision(std::span<const Pair> pairs, std::span<const uint32_t> rows,
                                const PairRange& range, double hessianFloor);

}  // namespace coppice
