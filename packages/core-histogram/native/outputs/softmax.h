#pragma once

#include <algorithm>
#include <cstddef>

#include "rows/formulas.h"

namespace coppice {

// Folds `values` in eight interleaved runs, which vectorises and yet has one order everywhere.
template <class Combine>
double foldInRuns(const double* values, size_t count, double start, const Combine& combine) {
  constexpr size_t kRuns = 8;
  double result = start;
  size_t index = 0;
  if (count >= 2 * kRuns) {
    double runs[kRuns];
    std::fill_n(runs, kRuns, start);
    for (; index + kRuns <= count; index += kRuns) {
#pragma GCC unroll 1
      for (size_t run = 0; run < kRuns; run++) {
        runs[run] = combine(runs[run], values[index + run]);
      }
    }
    for (const double run : runs) {
      result = combine(result, run);
    }
  }
  for (; index < count; index++) {
    result = combine(result, values[index]);
  }
  return result;
}

// Writes the class probabilities of `rowCount` rows of row-major scores.
inline void softmaxRows(const double* __restrict scores, size_t rowCount, size_t classCount,
                        double* __restrict chances) {
  auto larger = [](double first, double second) { return first > second ? first : second; };
  for (size_t start = 0; start < rowCount * classCount; start += classCount) {
    const double largest = foldInRuns(scores + start, classCount, -kInfinity, larger);
    for (size_t cell = start; cell < start + classCount; cell++) {
      chances[cell] = std::max(scores[cell] - largest, -kLargestExponent);
    }
  }
  for (size_t cell = 0; cell < rowCount * classCount; cell++) {
    chances[cell] = portableExp(chances[cell]);
  }
  auto plus = [](double first, double second) { return first + second; };
  for (size_t start = 0; start < rowCount * classCount; start += classCount) {
    const double inverse = 1 / foldInRuns(chances + start, classCount, 0, plus);
    for (size_t cell = start; cell < start + classCount; cell++) {
      chances[cell] *= inverse;
    }
  }
}

}  // namespace coppice
