#include "binning/binned_table.h"

#include <algorithm>

#include "support/numbers.h"

namespace coppice {
namespace {

using Storage = BinnedColumn::Storage;

// A sparse entry costs about three dense ones in a histogram, and more than that beside features of
// so few bins that they share a byte.
constexpr double kSparseCommonShare = 0.67;
constexpr double kSparseCommonShareOfFewBins = 0.88;
constexpr uint32_t kFewBins = 16;
// Finding a row's sparse entries costs about as much as this many dense updates.
constexpr ptrdiff_t kFewestSparseFeatures = 9;
constexpr size_t kValuesPerShare = 1 << 14;
constexpr size_t kPatchRows = 256;
constexpr size_t kPatchColumns = 16;
constexpr size_t kPadding = 8;

bool suitsSparse(const FeatureBins& bins, bool hasSparseInput) {
  // Sparse input never mentions its zeros, so only their bin can be the one that is left out.
  if (hasSparseInput && bins.commonBin != bins.binOf(0)) return false;
  const double leastShare =
      bins.binCount() <= kFewBins ? kSparseCommonShareOfFewBins : kSparseCommonShare;
  return bins.commonShare >= leastShare;
}

BinnedColumn makeColumn(const FeatureBins& bins, uint32_t rowCount, bool hasSparseInput,
                        bool isSparse) {
  const uint16_t zeroBin = bins.binOf(0);
  BinnedColumn column;
  if (isSparse) {
    column.storage = Storage::kSparse;
  } else if (bins.binCount() <= 256) {
    column.bytes.resize(size_t{rowCount} + kPadding);
    if (hasSparseInput) std::fill(column.bytes.begin(), column.bytes.end(), zeroBin);
  } else {
    column.storage = Storage::kWords;
    column.words.resize(rowCount);
    if (hasSparseInput) std::fill(column.words.begin(), column.words.end(), zeroBin);
  }
  return column;
}

}  // namespace

BinnedTable::BinnedTable(std::span<const FeatureBins> features, uint32_t rowCount,
                         bool hasSparseInput, bool mayBeSparse)
    : features_(features), rowCount_(rowCount), hasSparseInput_(hasSparseInput) {
  auto suits = [&](const FeatureBins& bins) { return suitsSparse(bins, hasSparseInput); };
  const bool hasSparse = mayBeSparse && std::count_if(features.begin(), features.end(), suits) >=
                                            kFewestSparseFeatures;
  columns_.reserve(features.size());
  for (const FeatureBins& bins : features) {
    columns_.push_back(makeColumn(bins, rowCount, hasSparseInput, hasSparse && suits(bins)));
  }
}

// `count` is at most kPatchRows.
template <class Value>
void BinnedTable::addValues(size_t feature, const Value* values, size_t stride, size_t firstRow,
                            size_t count) {
  const FeatureBins& bins = features_[feature];
  BinnedColumn& column = columns_[feature];
  if (column.storage == Storage::kBytes) {
    bins.binValues(values, stride, count, &column.bytes[firstRow]);
  } else if (column.storage == Storage::kWords) {
    bins.binValues(values, stride, count, &column.words[firstRow]);
  } else {
    uint16_t found[kPatchRows];
    bins.binValues(values, stride, count, found);
    for (size_t index = 0; index < count; index++) {
      if (found[index] == bins.commonBin) continue;
      column.rows.push_back(static_cast<uint32_t>(firstRow + index));
      column.words.push_back(found[index]);
    }
  }
}

void BinnedTable::addDense(const MatrixView& rows, size_t firstFeature, size_t endFeature) {
  rows.withValues([&](const auto* values) {
    for (size_t row = 0; row < rows.rowCount; row += kPatchRows) {
      const size_t count = std::min(kPatchRows, rows.rowCount - row);
      for (size_t feature = firstFeature; feature < endFeature; feature++) {
        const auto* first = values + row * rows.columnCount + feature;
        addValues(feature, first, rows.columnCount, rowsAdded_ + row, count);
      }
    }
  });
}

void BinnedTable::addSparse(const MatrixView& rows, size_t firstFeature, size_t endFeature) {
  rows.withValues([&](const auto* values) {
    for (size_t row = 0; row < rows.rowCount; row++) {
      for (size_t entry = rows.firstEntry(row); entry < rows.firstEntry(row + 1); entry++) {
        const size_t feature = rows.columnIndices[entry];
        if (feature < firstFeature || feature >= endFeature) continue;
        addValues(feature, values + entry, 1, rowsAdded_ + row, 1);
      }
    }
  });
}

void BinnedTable::add(const MatrixView& rows, Machine& machine) {
  const size_t shares = machine.pool.sharesFor(rows.valueCount(), kValuesPerShare);
  const size_t evenWidth = divideUp(featureCount(), shares);
  const size_t width = rows.isSparse() ? evenWidth : std::min(evenWidth, kPatchColumns);
  machine.pool.forBlocks(featureCount(), width, shares, [&](size_t begin, size_t end, size_t) {
    if (rows.isSparse()) {
      addSparse(rows, begin, end);
    } else {
      addDense(rows, begin, end);
    }
  });
  rowsAdded_ += static_cast<uint32_t>(rows.rowCount);
}

}  // namespace coppice
