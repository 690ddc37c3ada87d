// The rows from which bins are chosen: all of a small table, and an even sample of a large one.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "binning/feature_bins.h"
#include "support/buffer.h"
#include "support/machine.h"
#include "support/matrix_view.h"

namespace coppice {

class ValueSample {
 public:
  // Takes the `featureCount` features from `firstFeature` on, so that a wide table can be sampled
  // in several passes, each within bounded memory.
  ValueSample(uint32_t rowCount, size_t firstFeature, size_t featureCount);

  size_t featureCount() const { return columns_.size(); }
  size_t rowsLeft() const { return rowCount_ - rowsSeen_; }

  // Takes the table's next rows. The sample is the same however the table is cut up or stored.
  void add(const MatrixView& rows, Machine& machine);

  // `levelCounts` is negative for a numeric feature. This uses the sample up.
  std::vector<FeatureBins> chooseBins(std::span<const int32_t> levelCounts,
                                      const BinningOptions& options, Machine& machine);

 private:
  // Zeros are only counted, so a sparse table stays small. Values keep their width, since single
  // precision sorts in half the time.
  struct Column {
    Buffer<float> floats;
    Buffer<double> doubles;
    uint32_t missingCount = 0;

    template <class Value>
    void add(Value value);
  };

  template <class Value>
  void addDense(const Value* values, size_t stride, std::span<const uint32_t> rows, size_t begin,
                size_t end);
  void countValues(Column& column, ValueCounts& counted) const;

  size_t firstFeature_;
  uint32_t rowCount_;
  uint32_t sampleSize_;
  uint32_t rowsSeen_ = 0;
  uint32_t rowsSampled_ = 0;
  std::vector<Column> columns_;
};

}  // namespace coppice
