#include <cmath>

#include "channels/split_scorer.h"

namespace coppice {
namespace {

// As in @coppice/linalg: a regressor with no more than this share unexplained is left out.
constexpr double kCollinearShare = 1e-10;

size_t rowStart(size_t row) {
  return row * (row + 1) / 2;
}

// target = (target - Σ first[k] × second[k × stride]) × factor, over k below `count`.
void substitute(Batch& target, const Batch* first, const Batch* second, size_t stride, size_t count,
                const Batch& factor) {
  Batch rest = target;
  for (size_t term = 0; term < count; term++) {
#pragma GCC unroll 1
    for (size_t index = 0; index < kBatchSize; index++) {
      rest.at[index] -= first[term].at[index] * second[term * stride].at[index];
    }
  }
  for (size_t index = 0; index < kBatchSize; index++) {
    rest.at[index] *= factor.at[index];
  }
  target = rest;
}

}  // namespace

// Cholesky in place on a packed lower triangle. The diagonal receives the reciprocals.
void RidgeScorer::factorise(Batch* gram) const {
  Batch ones;
  std::fill_n(ones.at, kBatchSize, 1.0);
  for (size_t row = 0; row < size_; row++) {
    Batch* own = gram + rowStart(row);
    for (size_t column = 0; column < row; column++) {
      const Batch* above = gram + rowStart(column);
      substitute(own[column], own, above, 1, column, above[column]);
    }
    const Batch squares = own[row];
    substitute(own[row], own, own, 1, row, ones);
    for (size_t index = 0; index < kBatchSize; index++) {
      const double pivot = own[row].at[index] + penalty_;
      const bool isIndependent = pivot > kCollinearShare * (std::abs(squares.at[index]) + penalty_);
      own[row].at[index] = isIndependent ? 1 / std::sqrt(pivot) : 0;
    }
  }
}

// ‖C⁻¹ XᵀG‖², where C Cᵀ = XᵀX + penalty. It overwrites `sums`.
void RidgeScorer::addExplained(Batch* sums, Batch& scores) const {
  const size_t outputCount = layout_.gradientCount / size_;
  Batch* gram = sums + layout_.curvature();
  factorise(gram);
  for (size_t row = 0; row < size_; row++) {
    const Batch* factors = gram + rowStart(row);
    for (size_t output = 0; output < outputCount; output++) {
      Batch& solved = sums[row * outputCount + output];
      substitute(solved, factors, sums + output, outputCount, row, factors[row]);
      for (size_t index = 0; index < kBatchSize; index++) {
        scores.at[index] += solved.at[index] * solved.at[index];
      }
    }
  }
}

void RidgeScorer::score(const ScoredNode& node, const Batch* left, Batch* scratch,
                        Batch& scores) const {
  vectorized(instructions_, [&] {
    const size_t count = layout_.counter();
    for (size_t channel = 0; channel < count; channel++) {
      const Batch own = left[channel];
      const double total = node.total[channel];
      scratch[channel] = own;
      for (size_t index = 0; index < kBatchSize; index++) {
        scratch[count + channel].at[index] = total - own.at[index];
      }
    }
    Batch sum{};
    for (const size_t side : {0, 1}) {
      addExplained(scratch + side * count, sum);
    }
    scores = sum;
  });
}

}  // namespace coppice
