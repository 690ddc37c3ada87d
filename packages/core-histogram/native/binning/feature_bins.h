// How the values of one feature map to bins.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "binning/cut_search.h"
#include "binning/regressor.h"
#include "support/buffer.h"

namespace coppice {

inline constexpr uint32_t kMostValueBins = 65535;
// The bin of a categorical feature that pools the levels too rare for one of their own.
inline constexpr uint16_t kRareBin = 0;

struct FeatureBins {
  bool isCategorical = false;
  // Numeric: bin b holds the values with cuts[b - 1] < value <= cuts[b].
  std::vector<double> cuts;
  CutSearch search;
  // Categorical: the bin of each level. Any other value falls in the rare bin.
  std::vector<uint16_t> binOfLevel;
  // The last bin, after all those of values. Every feature has it.
  uint16_t missingBin = 1;
  // The fullest bin, and its share of the sampled rows.
  uint16_t commonBin = 0;
  double commonShare = 1;
  // Only for the numeric features of a table with linear leaves.
  Regressor regressor;

  uint32_t binCount() const { return missingBin + 1u; }

  // Bins `count` values that lie `stride` apart.
  template <class Value, class Bin>
  void binValues(const Value* values, size_t stride, size_t count, Bin* bins) const {
    if (!isCategorical) {
      search.findBins(values, stride, count, static_cast<Bin>(missingBin), bins);
      return;
    }
    const auto levelCount = static_cast<double>(binOfLevel.size());
    for (size_t index = 0; index < count; index++) {
      const double value = values[index * stride];
      const uint16_t otherBin = value != value ? missingBin : kRareBin;
      const bool isLevel = value >= 0 && value < levelCount;
      bins[index] = static_cast<Bin>(isLevel ? binOfLevel[static_cast<size_t>(value)] : otherBin);
    }
  }

  uint16_t binOf(double value) const {
    uint16_t bin = 0;
    binValues(&value, 1, 1, &bin);
    return bin;
  }
};

struct BinningOptions {
  uint32_t maxBins = 255;
  // The fewest rows in a bin of a feature that is nine tenths zeros.
  uint32_t minSparseBinRows = 1;
  // A level with fewer rows shares the rare bin.
  uint32_t minCategoryRows = 1;
  // Below 1 when the rows that the kernel is given are themselves a sample.
  double sampledShare = 1;
  // Linear leaves need regressors, and every column dense.
  bool hasLinearLeaves = false;
};

// The distinct values of a feature among the sampled rows, ascending, and how often each occurs.
struct ValueCounts {
  Buffer<double> values;
  Buffer<uint32_t> counts;
  uint32_t missingCount = 0;
  // The share of the table's rows that were sampled.
  double sampledShare = 1;
};

FeatureBins chooseNumericBins(const ValueCounts& sample, const BinningOptions& options);

FeatureBins chooseCategoryBins(const ValueCounts& sample, uint32_t levelCount,
                               const BinningOptions& options);

}  // namespace coppice
