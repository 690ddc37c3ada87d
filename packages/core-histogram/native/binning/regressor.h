// A numeric feature as linear leaves see it while they are fitted: each value stands for the mean
// of its bin, scaled so that those means run from 0 to 1.
#pragma once

#include <span>
#include <vector>

namespace coppice {

struct ValueCounts;

struct Regressor {
  // The means of the first and the last bin, and of all values.
  double lower = 0;
  double upper = 0;
  double mean = 0;
  // Scaled. The missing bin has the mean of all values.
  std::vector<double> ofBin;

  bool varies() const { return lower < upper; }
};

// Values too large to sum, infinite ones among them, count as the nearest value that is not.
Regressor makeRegressor(const ValueCounts& sample, std::span<const double> cuts);

}  // namespace coppice
