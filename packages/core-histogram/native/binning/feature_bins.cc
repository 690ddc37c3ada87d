#include "binning/feature_bins.h"

#include <algorithm>
#include <numeric>

namespace coppice {
namespace {

constexpr double kSparseZeroShare = 0.9;

// A threshold t with lower <= t < upper, halfway if a double exists there.
double cutBetween(double lower, double upper) {
  const double middle = lower / 2 + upper / 2;
  return middle >= lower && middle < upper ? middle : lower;
}

double sumOf(const Buffer<uint32_t>& counts) {
  return static_cast<double>(std::accumulate(counts.begin(), counts.end(), uint64_t{0}));
}

// The rows of an ordinary bin, once each value with at least as many has taken a bin for itself.
double rowsPerBin(const Buffer<uint32_t>& counts, uint32_t maxBins) {
  if (counts.size() <= maxBins) return 1;
  const double total = sumOf(counts);
  double size = total / maxBins;
  while (true) {
    uint32_t heavyValues = 0;
    uint64_t heavyRows = 0;
    for (const uint32_t count : counts) {
      heavyValues += count >= size;
      heavyRows += count >= size ? count : 0;
    }
    if (heavyValues >= maxBins) return size;
    const double smaller = (total - static_cast<double>(heavyRows)) / (maxBins - heavyValues);
    if (smaller >= size) return size;
    size = smaller;
  }
}

std::vector<double> cutsForSize(const ValueCounts& sample, double binRows) {
  std::vector<double> cuts;
  double filled = 0;
  for (size_t index = 0; index + 1 < sample.values.size(); index++) {
    filled += sample.counts[index];
    const bool bordersHeavyValue =
        std::max(sample.counts[index], sample.counts[index + 1]) >= binRows;
    if (!bordersHeavyValue && filled < binRows) continue;
    cuts.push_back(cutBetween(sample.values[index], sample.values[index + 1]));
    // The excess carries over, or rounding each bin up would leave part of the budget unused.
    filled = bordersHeavyValue ? 0 : filled - binRows;
  }
  return cuts;
}

bool isMostlyZeros(const ValueCounts& sample) {
  const auto zero = std::lower_bound(sample.values.begin(), sample.values.end(), 0.0);
  if (zero == sample.values.end() || *zero != 0) return false;
  const double zeros = sample.counts[static_cast<size_t>(zero - sample.values.begin())];
  return zeros >= kSparseZeroShare * (sumOf(sample.counts) + sample.missingCount);
}

// Only a single value can fill most of a bin's table, so the commonest value names the bin.
void findCommonBin(const ValueCounts& sample, FeatureBins& bins) {
  const auto commonest = std::max_element(sample.counts.begin(), sample.counts.end());
  uint32_t rows = sample.missingCount;
  bins.commonBin = bins.missingBin;
  if (commonest != sample.counts.end() && *commonest >= rows) {
    rows = *commonest;
    bins.commonBin =
        bins.binOf(sample.values[static_cast<size_t>(commonest - sample.counts.begin())]);
  }
  bins.commonShare = rows / std::max(sumOf(sample.counts) + sample.missingCount, 1.0);
}

}  // namespace

FeatureBins chooseNumericBins(const ValueCounts& sample, const BinningOptions& options) {
  double binRows = rowsPerBin(sample.counts, options.maxBins);
  if (isMostlyZeros(sample)) binRows = std::max<double>(binRows, options.minSparseBinRows);
  FeatureBins bins;
  bins.cuts = cutsForSize(sample, binRows);
  // The part-filled bins beside heavy values can overrun the budget.
  while (bins.cuts.size() >= options.maxBins) {
    binRows *= static_cast<double>(bins.cuts.size() + 1) / options.maxBins;
    bins.cuts = cutsForSize(sample, binRows);
  }
  if (options.hasLinearLeaves) bins.regressor = makeRegressor(sample, bins.cuts);
  bins.search = CutSearch(bins.cuts);
  bins.missingBin = static_cast<uint16_t>(bins.cuts.size() + 1);
  findCommonBin(sample, bins);
  return bins;
}

FeatureBins chooseCategoryBins(const ValueCounts& sample, uint32_t levelCount,
                               const BinningOptions& options) {
  std::vector<size_t> frequent;
  for (size_t index = 0; index < sample.values.size(); index++) {
    const double level = sample.values[index];
    const bool isLevel = level >= 0 && level < levelCount;
    if (isLevel && sample.counts[index] >= options.minCategoryRows * sample.sampledShare) {
      frequent.push_back(index);
    }
  }
  if (frequent.size() >= kMostValueBins) {
    std::stable_sort(frequent.begin(), frequent.end(), [&](size_t first, size_t second) {
      return sample.counts[first] > sample.counts[second];
    });
    frequent.resize(kMostValueBins - 1);
  }
  FeatureBins bins;
  bins.isCategorical = true;
  bins.binOfLevel.assign(levelCount, kRareBin);
  for (const size_t index : frequent) {
    bins.binOfLevel[static_cast<size_t>(sample.values[index])] = bins.missingBin++;
  }
  findCommonBin(sample, bins);
  return bins;
}

}  // namespace coppice
