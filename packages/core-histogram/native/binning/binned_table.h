// A table as columns of bins: what partitioning and routing read.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "binning/feature_bins.h"
#include "support/buffer.h"
#include "support/machine.h"
#include "support/matrix_view.h"

namespace coppice {

struct BinnedColumn {
  enum class Storage { kBytes, kWords, kSparse };

  Storage storage = Storage::kBytes;
  // kBytes: the bin of each row, then a little padding for vector loads.
  Buffer<uint8_t> bytes;
  // kWords: the bin of each row. kSparse: the bin of each of `rows`.
  Buffer<uint16_t> words;
  // kSparse: the rows that are not in the feature's common bin, ascending.
  Buffer<uint32_t> rows;
};

class BinnedTable {
 public:
  // `features` must outlive the table.
  BinnedTable(std::span<const FeatureBins> features, uint32_t rowCount, bool hasSparseInput,
              bool mayBeSparse);

  // Bins the table's next rows.
  void add(const MatrixView& rows, Machine& machine);

  uint32_t rowCount() const { return rowCount_; }
  size_t rowsLeft() const { return rowCount_ - rowsAdded_; }
  bool hasSparseInput() const { return hasSparseInput_; }
  size_t featureCount() const { return features_.size(); }
  const FeatureBins& bins(size_t feature) const { return features_[feature]; }
  const BinnedColumn& column(size_t feature) const { return columns_[feature]; }

 private:
  template <class Value>
  void addValues(size_t feature, const Value* values, size_t stride, size_t firstRow, size_t count);
  void addDense(const MatrixView& rows, size_t firstFeature, size_t endFeature);
  void addSparse(const MatrixView& rows, size_t firstFeature, size_t endFeature);

  std::span<const FeatureBins> features_;
  std::vector<BinnedColumn> columns_;
  uint32_t rowCount_;
  uint32_t rowsAdded_ = 0;
  bool hasSparseInput_;
};

}  // namespace coppice
