#include "binning/value_sample.h"

#include <algorithm>

#include "binning/radix_sort.h"
#include "support/numbers.h"

namespace coppice {
namespace {

constexpr uint32_t kMostSampledRows = 200000;
constexpr size_t kValuesPerShare = 1 << 15;
// Rows and columns of a patch that stays in the first-level cache while it is transposed.
constexpr size_t kPatchRows = 128;
constexpr size_t kPatchColumns = 16;

template <class Value>
void countRuns(const Buffer<Value>& sorted, ValueCounts& counted) {
  for (size_t begin = 0, end = 0; begin < sorted.size(); begin = end) {
    while (end < sorted.size() && sorted[end] == sorted[begin]) {
      end++;
    }
    counted.values.push_back(sorted[begin]);
    counted.counts.push_back(static_cast<uint32_t>(end - begin));
  }
}

template <class Value>
void sortAndCount(Buffer<Value> values, ValueCounts& counted) {
  Buffer<Value> spare;
  radixSort(values, spare);
  countRuns(values, counted);
}

}  // namespace

template <class Value>
void ValueSample::Column::add(Value value) {
  if (value != value) {
    missingCount++;
  } else if (value != 0) {
    if constexpr (sizeof(Value) == sizeof(float)) {
      floats.push_back(value);
    } else {
      doubles.push_back(value);
    }
  }
}

ValueSample::ValueSample(uint32_t rowCount, size_t firstFeature, size_t featureCount)
    : firstFeature_(firstFeature),
      rowCount_(rowCount),
      sampleSize_(std::min(rowCount, kMostSampledRows)),
      columns_(featureCount) {}

template <class Value>
void ValueSample::addDense(const Value* values, size_t stride, std::span<const uint32_t> rows,
                           size_t begin, size_t end) {
  for (size_t feature = begin; feature < end; feature++) {
    columns_[feature].floats.reserve(sizeof(Value) == sizeof(float) ? sampleSize_ : 0);
    columns_[feature].doubles.reserve(sizeof(Value) == sizeof(float) ? 0 : sampleSize_);
  }
  for (size_t first = 0; first < rows.size(); first += kPatchRows) {
    const auto patch = rows.subspan(first, std::min(kPatchRows, rows.size() - first));
    for (size_t feature = begin; feature < end; feature++) {
      for (const size_t row : patch) {
        columns_[feature].add(values[row * stride + firstFeature_ + feature]);
      }
    }
  }
}

void ValueSample::add(const MatrixView& rows, Machine& machine) {
  std::vector<uint32_t> sampled;
  for (; rowsSampled_ < sampleSize_; rowsSampled_++) {
    const uint32_t row = spreadPick(rowsSampled_, sampleSize_, rowCount_) - rowsSeen_;
    if (row >= rows.rowCount) break;
    sampled.push_back(row);
  }
  rowsSeen_ += static_cast<uint32_t>(rows.rowCount);

  rows.withValues([&](const auto* values) {
    if (!rows.isSparse()) {
      const size_t shares =
          machine.pool.sharesFor(sampled.size() * columns_.size(), kValuesPerShare);
      const size_t width = std::min<size_t>(kPatchColumns, divideUp(columns_.size(), shares));
      machine.pool.forBlocks(columns_.size(), width, shares, [&](size_t begin, size_t end, size_t) {
        addDense(values, rows.columnCount, sampled, begin, end);
      });
      return;
    }
    for (const size_t row : sampled) {
      for (size_t entry = rows.firstEntry(row); entry < rows.firstEntry(row + 1); entry++) {
        // A feature before the first wraps around, and so is out of range too.
        const size_t feature = rows.columnIndices[entry] - firstFeature_;
        if (feature < columns_.size()) columns_[feature].add(values[entry]);
      }
    }
  });
}

void ValueSample::countValues(Column& column, ValueCounts& counted) const {
  const size_t stored = column.floats.size() + column.doubles.size() + column.missingCount;
  counted.values.clear();
  counted.counts.clear();
  counted.values.reserve(sampleSize_);
  counted.counts.reserve(sampleSize_);
  counted.missingCount = column.missingCount;
  counted.sampledShare = static_cast<double>(sampleSize_) / rowCount_;
  if (column.doubles.empty()) {
    sortAndCount(std::move(column.floats), counted);
  } else {
    column.doubles.insert(column.doubles.end(), column.floats.begin(), column.floats.end());
    sortAndCount(std::move(column.doubles), counted);
  }
  if (stored < sampleSize_) {
    const auto position = std::lower_bound(counted.values.begin(), counted.values.end(), 0.0);
    const auto zeros = static_cast<uint32_t>(sampleSize_ - stored);
    counted.counts.insert(counted.counts.begin() + (position - counted.values.begin()), zeros);
    counted.values.insert(position, 0.0);
  }
}

std::vector<FeatureBins> ValueSample::chooseBins(std::span<const int32_t> levelCounts,
                                                 const BinningOptions& options, Machine& machine) {
  std::vector<FeatureBins> bins(columns_.size());
  const size_t shares = machine.pool.sharesFor(columns_.size() * sampleSize_, kValuesPerShare);
  struct alignas(kCacheLine) Scratch : ValueCounts {};
  std::vector<Scratch> scratch(shares);
  machine.pool.forBlocks(columns_.size(), 1, shares, [&](size_t feature, size_t, size_t share) {
    if (machine.isCancelled) return;
    ValueCounts& counted = scratch[share];
    countValues(columns_[feature], counted);
    counted.sampledShare *= options.sampledShare;
    const int32_t levels = levelCounts[feature];
    bins[feature] = levels < 0
                        ? chooseNumericBins(counted, options)
                        : chooseCategoryBins(counted, static_cast<uint32_t>(levels), options);
  });
  return bins;
}

}  // namespace coppice
