// With the node's own leaf put back into the system, S = C Cᵀ is the same for all its candidates.
// Eliminating the offsets instead then leaves two equations, M w = -q, in the two new leaves:
// M = diag(D) - YᵀY and q = G - Yᵀz, where Y = C⁻¹L and z = C⁻¹r. The score is qᵀM⁻¹q.
#include <algorithm>
#include <cmath>

#include "channels/split_scorer.h"

namespace coppice {
namespace {

constexpr size_t kGradient = 0;
constexpr size_t kCurvature = 1;
constexpr size_t kMixed = 2;
constexpr double kLeastPivotShare = 1e-12;

// Cholesky in place on the lower triangle. The diagonal receives the reciprocals.
void factorise(std::vector<double>& matrix, size_t size) {
  for (size_t row = 0; row < size; row++) {
    for (size_t column = 0; column <= row; column++) {
      const double entry = matrix[row * size + column];
      double rest = entry;
      for (size_t term = 0; term < column; term++) {
        rest -= matrix[row * size + term] * matrix[column * size + term];
      }
      if (column < row) {
        matrix[row * size + column] = rest * matrix[column * size + column];
      } else {
        const bool isPositive = rest > kLeastPivotShare * std::abs(entry);
        matrix[row * size + row] = isPositive ? 1 / std::sqrt(rest) : 0;
      }
    }
  }
}

// Appends C⁻¹ × `vector` to `terms`, which begin with C.
void appendSolved(std::vector<double>& terms, const double* vector, size_t size) {
  const size_t first = terms.size();
  for (size_t row = 0; row < size; row++) {
    double rest = vector[row];
    for (size_t term = 0; term < row; term++) {
      rest -= terms[row * size + term] * terms[first + term];
    }
    terms.push_back(rest * terms[row * size + row]);
  }
}

// The products that M and q are made of.
struct Products {
  Batch leftLeft;
  Batch leftRight;
  Batch rightRight;
  Batch leftResidual;
  Batch rightResidual;
};

Products multiply(const std::vector<double>& terms, size_t size, const Batch* mixed,
                  Batch* solved) {
  Products products{};
  for (size_t row = 0; row < size; row++) {
    Batch rest = mixed[row];
    for (size_t term = 0; term < row; term++) {
      const double factor = terms[row * size + term];
#pragma GCC unroll 1
      for (size_t index = 0; index < kBatchSize; index++) {
        rest.at[index] -= factor * solved[term].at[index];
      }
    }
    const double reciprocal = terms[row * size + row];
    const double whole = terms[size * size + row];
    const double residual = terms[size * size + size + row];
#pragma GCC unroll 1
    for (size_t index = 0; index < kBatchSize; index++) {
      const double left = rest.at[index] * reciprocal;
      const double right = whole - left;
      rest.at[index] = left;
      products.leftLeft.at[index] += left * left;
      products.leftRight.at[index] += left * right;
      products.rightRight.at[index] += right * right;
      products.leftResidual.at[index] += left * residual;
      products.rightResidual.at[index] += right * residual;
    }
    solved[row] = rest;
  }
  return products;
}

}  // namespace

CoupledScorer::CoupledScorer(std::span<const double> gradients, std::span<const double> curvatures,
                             double penalty, InstructionSet instructions)
    : size_(gradients.size()),
      penalty_(penalty),
      instructions_(instructions),
      system_(size_ * size_),
      residual_(gradients.begin(), gradients.end()) {
  for (size_t row = 0; row < size_; row++) {
    system_[row * size_ + row] = curvatures[row];
  }
}

void CoupledScorer::eliminate(const double* leaf, double sign, std::vector<double>& system,
                              std::vector<double>& residual) const {
  const double* mixed = leaf + kMixed;
  for (size_t row = 0; row < size_; row++) {
    const double factor = sign * mixed[row] / (leaf[kCurvature] + penalty_);
    residual[row] -= factor * leaf[kGradient];
    for (size_t column = 0; column <= row; column++) {
      system[row * size_ + column] -= factor * mixed[column];
    }
  }
}

void CoupledScorer::recordSplit(const double* total, const double* left, const double* right) {
  eliminate(total, -1, system_, residual_);
  eliminate(left, 1, system_, residual_);
  eliminate(right, 1, system_, residual_);
}

// The terms are C, then C⁻¹ times the node's own L, then z.
void CoupledScorer::prepare(ScoredNode& node) const {
  std::vector<double> residual = residual_;
  node.terms = system_;
  eliminate(node.total.data(), -1, node.terms, residual);
  factorise(node.terms, size_);
  appendSolved(node.terms, node.total.data() + kMixed, size_);
  appendSolved(node.terms, residual.data(), size_);
}

void CoupledScorer::score(const ScoredNode& node, const Batch* left, Batch* scratch,
                          Batch& scores) const {
  vectorized(instructions_, [&] {
    const Products products = multiply(node.terms, size_, left + kMixed, scratch);
    const double totalGradient = node.total[kGradient];
    const double totalCurvature = node.total[kCurvature];
    Batch result;
    for (size_t index = 0; index < kBatchSize; index++) {
      const double gradient = left[kGradient].at[index];
      const double curvature = left[kCurvature].at[index];
      const double leftSlope = gradient - products.leftResidual.at[index];
      const double rightSlope = totalGradient - gradient - products.rightResidual.at[index];
      const double leftPivot = curvature + penalty_ - products.leftLeft.at[index];
      const double rightPivot =
          totalCurvature - curvature + penalty_ - products.rightRight.at[index];
      const double overlap = products.leftRight.at[index];
      const double determinant = leftPivot * rightPivot - overlap * overlap;
      const double numerator = leftSlope * leftSlope * rightPivot +
                               2 * leftSlope * rightSlope * overlap +
                               rightSlope * rightSlope * leftPivot;
      const double value = numerator / determinant;
      result.at[index] = determinant > 0 ? value : 0;
    }
    scores = result;
  });
}

}  // namespace coppice
