// Chooses the fixed-point format for the derivatives of one tree.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "growth/grow_options.h"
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

// Beyond this, the count would leave a Hessian too few bits of their shared word.
inline constexpr uint32_t kMostRows = (1u << 28) - 1;

inline constexpr const char* kInvalidPairs =
    "A gradient or Hessian is not finite, or a Hessian is negative.";

// The finest scale at which no full sum over `rowCount` rows can overflow. `packedRows`, unless it
// is 0, is the most rows that are added while Hessian and count still share a word.
Scale fullScale(const PairRange& range, uint64_t rowCount, uint32_t packedRows = 0);

enum class Precision {
  kNarrow,
  kFull,
  // Full sums with a new scale in every node, for derivatives that span many magnitudes. It gives
  // up sibling subtraction.
  kWide,
};

struct PrecisionChoice {
  Precision precision;
  Scale scale;
  // Σg² / Σh: the gain that a split earns, on average, by chance alone. It is in the units of
  // largestGradient², so that it cannot overflow.
  double relativeNoise;
};

// Of an even sample of `total` rows, the pairs of `rows`, which are those from number `first` on.
std::vector<Pair> pickProbes(std::span<const Pair> pairs, std::span<const uint32_t> rows,
                             uint32_t first, uint32_t total);

// The cheapest format that loses nothing of consequence. `packedRows` is as for `fullScale`.
PrecisionChoice choosePrecision(std::span<const Pair> probes, const PairRange& range,
                                const GrowOptions& options, uint32_t rowCount,
                                uint32_t packedRows = 0);

}  // namespace coppice
