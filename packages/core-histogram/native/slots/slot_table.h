// Histograms of any channels over bins that the caller chose, for split searches of its own.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "support/buffer.h"
#include "support/machine.h"

namespace coppice {

// Each column's rows are added in the order given, by one thread, so sums have the same bits on
// any number of threads.
class SlotTable {
 public:
  // Channels come in multiples of this, which one vector instruction adds.
  static constexpr size_t kLanes = 4;

  SlotTable(uint32_t rowCount, std::span<const uint32_t> slotCounts, uint32_t width);

  uint32_t rowCount() const { return rowCount_; }
  size_t columnCount() const { return starts_.size() - 1; }
  size_t width() const { return width_; }
  // The numbers in the histograms of all columns.
  size_t histogramSize() const { return starts_.back() * width_; }

  // Takes each row's slot as two bytes, the low one first. Fails on a slot out of range.
  bool setColumn(size_t column, std::span<const uint8_t> slots);

  // Row-major, from `firstRow` on.
  void setChannels(size_t firstRow, std::span<const double> channels);

  // Writes, for each slot of each column, the sums of the `rows` in it and in the slots before it,
  // and takes them off `whole` unless that is empty.
  void sum(std::span<const uint32_t> rows, std::span<double> sums, std::span<double> whole,
           Machine& machine);

 private:
  // Columns are stored and summed in strips of this many, whose histograms stay in the cache.
  static constexpr size_t kStripColumns = 8;

  size_t stripCount() const { return (columnCount() + kStripColumns - 1) / kStripColumns; }
  void addRows(size_t strip, std::span<const uint32_t> rows, double* scratch) const;
  void accumulate(size_t strip, double* scratch, double* sums, double* whole) const;

  uint32_t rowCount_;
  size_t width_;
  // The first slot of each column, and then the count of all.
  std::vector<size_t> starts_;
  size_t mostStripSlots_ = 0;
  // Strip by strip, and within a strip row by row.
  Buffer<uint16_t> slots_;
  Buffer<double> channels_;
  // For each thread, the histograms of one strip. They are all zeros between strips.
  std::vector<Buffer<double>> scratches_;
};

}  // namespace coppice
