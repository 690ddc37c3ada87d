// The leaves of "Gradient Boosting With Piece-Wise Linear Regression Trees" by Yu Shi, Jian Li and
// Zhize Li. Equation and section numbers in this folder are theirs.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

#include "growth/branch.h"
#include "growth/row_partition.h"
#include "growth/split.h"

namespace coppice {

// What a child refits of its parent's line z, beside an intercept and the split feature (§4.2).
enum class Fitting {
  // One factor on z.
  kHalfAdditive = 0,
  // Nothing: z is an offset.
  kAdditive = 1,
  // The coefficient of every regressor.
  kFullyCorrective = 2,
  // The same, with every numeric feature a regressor from the root on.
  kAllFeatures = 3,
};

struct LinearOptions {
  Fitting fitting = Fitting::kHalfAdditive;
  uint32_t maxRegressors = 5;

  bool keepsLine() const {
    return fitting == Fitting::kHalfAdditive || fitting == Fitting::kAdditive;
  }
};

// A ridge fit to one side of a split.
struct SideFit {
  // For the intercept, the rest of the parent's basis, and then the split feature if it is added.
  std::vector<double> coefficients;
  // -2 L* of Eq. 4.
  double score = 0;
  double hessian = 0;
};

struct LinearSplit {
  Split split;
  bool addsRegressor = false;
  SideFit sides[2];
};

struct LinearLeaf {
  RowSet rows;
  Branch branch;
  // The value is intercept + factor × Σ weight × regressor. The sum is what is kept for each row as
  // its z, so a child that only changes the factor can keep its parent's z, and its histogram.
  std::vector<uint32_t> regressors;
  std::vector<double> weights;
  double factor = 1;
  SideFit fit;
  Buffer<double> histogram;
  LinearSplit best;

  double intercept() const { return fit.coefficients[0]; }

  // How many coefficients a child fits before the split feature's: the intercept, and then z or the
  // regressors.
  size_t basisSize(const LinearOptions& options) const {
    if (options.fitting == Fitting::kAdditive) return 1;
    return 1 + (options.keepsLine() ? std::min<size_t>(regressors.size(), 1) : regressors.size());
  }

  bool canAdd(const LinearOptions& options, uint32_t feature) const {
    if (options.fitting == Fitting::kAllFeatures || regressors.size() >= options.maxRegressors)
      return false;
    return std::find(regressors.begin(), regressors.end(), feature) == regressors.end();
  }
};

// The sums that a histogram slot holds for a basis v (Eq. 6): the row count, and then for each i
// the sums of h v_i v_j for j from i on, followed by that of g v_i.
struct Channels {
  size_t basisSize;

  static constexpr size_t kCount = 0;
  constexpr size_t at(size_t row, size_t column) const {
    return 1 + row * (2 * basisSize + 3 - row) / 2 + column - row;
  }
  constexpr size_t hessian() const { return at(0, 0); }
  constexpr size_t gradient(size_t row) const { return at(row, basisSize); }
  // Padded to whole vectors.
  constexpr size_t stride() const { return divideUp(gradient(basisSize - 1) + 1, 4) * 4; }
};

// Calls work(channels) with the two smallest sizes, which most nodes have, known to the compiler.
template <class Work>
[[gnu::always_inline]] inline void withChannels(size_t basisSize, const Work& work) {
  if (basisSize == 1) {
    work(Channels{1});
  } else if (basisSize == 2) {
    work(Channels{2});
  } else {
    work(Channels{basisSize});
  }
}

}  // namespace coppice
