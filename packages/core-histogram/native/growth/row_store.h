// The training table again, row by row: what histograms are built from. A node's rows are
// scattered, and this way each costs about one cache line.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "binning/binned_table.h"
#include "growth/fields.h"

namespace coppice {

// Adjacent fields that one 64-bit load of a row delivers. Their histograms together fit the
// first-level cache.
using Tile = std::span<const Field>;
inline constexpr size_t kTileBytes = 8;

// What the work on a histogram needs to know of a feature, packed tight for wide tables.
struct FeatureSlots {
  uint32_t first = 0;
  uint16_t missingBin = 0;
  uint16_t commonBin = 0;
  bool isCategorical = false;

  size_t count() const { return missingBin + size_t{1}; }
};

// The features that one thread takes on at a time. No two parts share a histogram slot.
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
  // `threads` is how many will share the work of one histogram. The table of a shard needs slots
  // even for a feature that never varies in it.
  RowStore(const BinnedTable& table, size_t threads, Machine& machine, bool isShard = false);

  const BinnedTable& table() const { return table_; }
  // A histogram has a slot for each bin of each feature.
  size_t slotCount() const { return slotCount_; }
  size_t denseSlotCount() const { return denseSlotCount_; }
  const FeatureSlots& slotsOf(size_t feature) const { return features_[feature]; }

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
  void shareSparseFeatures(const std::vector<uint32_t>& features, size_t partCount);
  void copySparseRows(Part& part) const;

  const BinnedTable& table_;
  std::vector<FeatureSlots> features_;
  size_t slotCount_ = 0;
  size_t denseSlotCount_ = 0;
  std::vector<Field> fields_;
  size_t rowBytes_ = 0;
  size_t updatesPerRow_ = 0;
  Buffer<uint8_t> denseRows_;
  std::vector<Part> parts_;
  Part allDense_;
};

}  // namespace coppice
