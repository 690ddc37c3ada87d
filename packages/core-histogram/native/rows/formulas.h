// The formulas of one score, each with the operations of its TypeScript twin in the same order.
#pragma once

#include <cmath>

#include "growth/sums.h"

namespace coppice {

inline constexpr double kLargestExponent = 700;

// The probabilities of a label and of its absence. They are found apart, since 1 - p would lose a
// small one.
struct LabelChances {
  explicit LabelChances(double score) {
    const double size = std::abs(score);
    const double odds = portableExp(-(size > kLargestExponent ? kLargestExponent : size));
    const double larger = 1 / (1 + odds);
    const double smaller = odds * larger;
    positive = score >= 0 ? larger : smaller;
    negative = score >= 0 ? smaller : larger;
  }

  double positive;
  double negative;
};

inline Pair logisticPair(double score, double label) {
  const LabelChances chances(score);
  return {chances.positive * (1 - label) - chances.negative * label,
          chances.positive * chances.negative};
}

}  // namespace coppice
