// The training table again, row by row: what histograms are built from. A node's rows are
// scattered, and this way each costs about one cache line.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "binning/binned_table.h"

namespace coppice {

// Dense features that one 64-bit load of a row delivers. Their histograms together fit the
// first-level cache.
struct Tile {
  static constexpr size_t kBytes = 8;

  uint32_t byteOffset = 0;
  uint32_t binBytes = 1;
  uint32_t width = 0;
  std::array<uint32_t, kBytes> features{};
};

// The features that one thread looks after. No two parts share a histogram slot.
struct Part {
  std::vector<Tile> tiles;
  std::vector<uint32_t> denseFeatures;
  std::vector<uint32_t> sparseFeatures;
  // For the sparse features: row r adds to the histogram slots from sparseSlots[sparseStarts[r]] up
  // to the next row's. Common bins are left out, and follow from the node's total.
  Buffer<uint32_t> sparseStarts;
  Buffer<uint32_t> sparseSlots;
};

class RowStore {
 public:
  RowStore(const BinnedTable& table, Machine& machine);

  const BinnedTable& table() const { return table_; }
  // A histogram has a slot for each bin of each feature.
  size_t slotCount() const { return slotCount_; }
  size_t denseSlotCount() const { return denseSlotCount_; }
  size_t firstSlot(size_t feature) const { return firstSlots_[feature]; }

  size_t rowBytes() const { return rowBytes_; }
  const uint8_t* denseRows() const { return denseRows_.data(); }
  // Dense and sparse histogram updates for an average row.
  size_t updatesPerRow() const { return updatesPerRow_; }

  // Whether the rows and their derivatives stay in the second-level cache without prefetching.
  bool fitsCache() const { return table_.rowCount() * (rowBytes_ + 16) < size_t{1} << 20; }

  const std::vector<Part>& parts() const { return parts_; }
  // Every dense feature as one part, for threads that share out rows instead of features.
  const Part& allDense() const { return allDense_; }

 private:
  void assignSlots(const std::vector<uint32_t>& features);
  Part makeDensePart(size_t begin, size_t end) const;
  void copyDenseRows(Machine& machine);
  void shareSparseFeatures(const std::vector<uint32_t>& features);
  void copySparseRows(Part& part) const;

  const BinnedTable& table_;
  std::vector<uint32_t> firstSlots_;
  size_t slotCount_ = 0;
  size_t denseSlotCount_ = 0;
  // Dense features in the order of a row, those with 16-bit bins first, and where each begins.
  std::vector<uint32_t> denseOrder_;
  std::vector<uint32_t> byteOffsets_;
  size_t rowBytes_ = 0;
  size_t updatesPerRow_ = 0;
  Buffer<uint8_t> denseRows_;
  std::vector<Part> parts_;
  Part allDense_;
};

}  // namespace coppice
