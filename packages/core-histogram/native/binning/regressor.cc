#include "binning/regressor.h"

#include <algorithm>

#include "binning/feature_bins.h"

namespace coppice {
namespace {

constexpr double kLargestSummed = 1e290;

}  // namespace

Regressor makeRegressor(const ValueCounts& sample, std::span<const double> cuts) {
  const auto first = std::lower_bound(sample.values.begin(), sample.values.end(), -kLargestSummed);
  const auto end = std::upper_bound(first, sample.values.end(), kLargestSummed);
  if (first == end) return {};

  // Sums run from a bin's first value, so that a bin of one value has exactly that as its mean.
  Regressor regressor;
  std::vector<double> means;
  double totalSum = 0;
  double totalCount = 0;
  auto valueAt = [&](size_t index) { return std::clamp(sample.values[index], *first, end[-1]); };
  for (size_t index = 0; index < sample.values.size();) {
    const double edge = means.size() < cuts.size() ? cuts[means.size()] : kInfinity;
    const double origin = valueAt(index);
    double sum = 0;
    double count = 0;
    for (; index < sample.values.size() && sample.values[index] <= edge; index++) {
      sum += (valueAt(index) - origin) * sample.counts[index];
      count += sample.counts[index];
    }
    means.push_back(origin + sum / count);
    totalSum += (means.back() - means.front()) * count;
    totalCount += count;
  }
  regressor.lower = means.front();
  regressor.upper = means.back();
  regressor.mean = std::min(means.front() + totalSum / totalCount, regressor.upper);
  if (!regressor.varies()) return {};
  means.push_back(regressor.mean);
  for (const double mean : means) {
    regressor.ofBin.push_back((mean - regressor.lower) / (regressor.upper - regressor.lower));
  }
  return regressor;
}

}  // namespace coppice
