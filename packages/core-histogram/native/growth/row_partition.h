// Keeps the rows of each node together.
//
// The table is dealt out to shards, one for each thread, in long runs of rows. A node is one range
// in each shard. A thread splits its own shard, and mostly builds histograms from it, so a row's
// data stays in one core's cache. Only speed depends on the number of shards.
#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "binning/binned_table.h"
#include "support/tree_view.h"

namespace coppice {

// The rows of one node. They are valid until that node is split.
struct RowSet {
  uint32_t node = 0;
  uint32_t size = 0;
};

class RowPartition {
 public:
  explicit RowPartition(Machine& machine) : machine_(machine), shards_(machine.pool.size()) {}

  // Starts over with the given ascending rows of `table`, or with all when `rows` is empty.
  RowSet reset(const BinnedTable& table, std::span<const uint32_t> rows,
               size_t mostShards = SIZE_MAX);

  // Starts over with none of them.
  RowSet resetEmpty(const BinnedTable& table);

  size_t shardCount() const { return shardCount_; }

  // In ascending order.
  std::span<const uint32_t> rows(const RowSet& set, size_t shard) const {
    const Range range = shards_[shard].ranges[set.node];
    return {shards_[shard].rows.data() + range.begin, range.end - range.begin};
  }

  // `goesLeft` has a 0 or a 1 for each bin of the feature.
  std::pair<RowSet, RowSet> split(const RowSet& set, size_t feature,
                                  const std::vector<uint8_t>& goesLeft);

  // Writes, for each row of each leaf, the number of that leaf.
  void label(std::span<const RowSet> leaves, std::span<uint32_t> leafOfRow);

  // Finds the leaf of every row of a table. The thresholds of `tree` must be cuts of its bins.
  void route(const BinnedTable& table, const TreeView& tree, std::span<uint32_t> leafOfRow);

 private:
  struct Range {
    uint32_t begin;
    uint32_t end;
  };

  struct alignas(kCacheLine) Shard {
    Buffer<uint32_t> rows;
    // Holds the right side of a split while the left side closes up.
    Buffer<uint32_t> spare;
    // By node.
    std::vector<Range> ranges;
  };

  template <class Task>
  void forShards(size_t rowCount, const Task& task);
  void fillShard(size_t index, std::span<const uint32_t> rows);
  template <class Bin>
  void splitShards(const RowSet& set, const Bin* bins, const uint8_t* goesLeft);
  void splitBySparse(const RowSet& set, size_t feature, const uint8_t* goesLeft);

  Machine& machine_;
  const BinnedTable* table_ = nullptr;
  std::vector<Shard> shards_;
  size_t shardCount_ = 1;
  // By row, and all 0 between calls: marks the rows that part from a sparse feature's common bin.
  Buffer<uint8_t> marks_;
};

}  // namespace coppice
