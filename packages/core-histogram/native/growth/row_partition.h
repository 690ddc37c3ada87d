// Keeps the rows of each leaf together, as a range of one array.
#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "binning/binned_table.h"
#include "support/tree_view.h"

namespace coppice {

struct RowRange {
  uint32_t begin = 0;
  uint32_t end = 0;
  // A split moves rows from one of two buffers to the same range of the other.
  uint8_t buffer = 0;

  size_t size() const { return end - begin; }
};

class RowPartition {
 public:
  explicit RowPartition(Machine& machine) : machine_(machine) {}

  // Starts over with the given ascending rows of `table`, or with all when `rows` is empty.
  RowRange reset(const BinnedTable& table, std::span<const uint32_t> rows);

  // Ascending within long stretches, which is all that the caches need. The order of the stretches
  // depends on the threads, so nothing else may depend on it.
  std::span<const uint32_t> rows(const RowRange& range) const {
    return {buffers_[range.buffer].data() + range.begin, range.size()};
  }

  // `goesLeft` has a 0 or a 1 for each bin of the feature.
  std::pair<RowRange, RowRange> split(const RowRange& range, size_t feature,
                                      const std::vector<uint8_t>& goesLeft);

  // Writes, for each row of each range, the number of its range.
  void label(std::span<const RowRange> leaves, std::span<uint32_t> leafOfRow);

  // Finds the leaf of every row of a table. The thresholds of `tree` must be cuts of its bins.
  void route(const BinnedTable& table, const TreeView& tree, std::span<uint32_t> leafOfRow);

 private:
  template <class Bin>
  uint32_t moveRows(const RowRange& range, const Bin* bins, const uint8_t* goesLeft);
  uint32_t moveSparseRows(const RowRange& range, size_t feature, const uint8_t* goesLeft);

  Machine& machine_;
  const BinnedTable* table_ = nullptr;
  Buffer<uint32_t> buffers_[2];
  // By row, and all 0 between calls: marks the rows that part from a sparse feature's common bin.
  Buffer<uint8_t> marks_;
};

}  // namespace coppice
