#include "growth/row_partition.h"

#include <algorithm>
#include <numeric>

#include "growth/separate_rows.h"

namespace coppice {
namespace {

constexpr size_t kRowsPerShard = 2048;
constexpr size_t kLeastSharedRows = 2048;
// Enough runs that a table sorted by some feature still splits evenly over the shards.
constexpr size_t kRunsPerShard = 16;
// The columns of a table this short stay in the cache.
constexpr size_t kCachedRows = 1 << 15;

// The side of each bin of a feature under one split of a finished tree.
void findSides(const FeatureBins& bins, const TreeView& tree, size_t split,
               std::vector<uint8_t>& goesLeft) {
  goesLeft.assign(bins.binCount(), 0);
  if (tree.isCategorical(split)) {
    for (size_t level = 0; level < bins.binOfLevel.size(); level++) {
      if (containsCategory(tree.categories[split], static_cast<double>(level))) {
        goesLeft[bins.binOfLevel[level]] = 1;
      }
    }
  } else {
    std::fill_n(goesLeft.begin(), bins.binOf(tree.threshold[split]) + 1, 1);
  }
  goesLeft[bins.missingBin] = tree.sendsMissingLeft(split);
}

}  // namespace

template <class Task>
void RowPartition::forShards(size_t rowCount, const Task& task) {
  machine_.pool.run(shardCount_, task, rowCount >= kLeastSharedRows);
}

void RowPartition::fillShard(size_t index, std::span<const uint32_t> rows) {
  const size_t rowCount = table_->rowCount();
  const size_t runCount = shardCount_ * kRunsPerShard;
  const size_t runRows = divideUp(rowCount, runCount * kCacheLine) * kCacheLine;
  Shard& shard = shards_[index];
  if (shard.rows.size() < runRows * kRunsPerShard) {
    shard.rows = Buffer<uint32_t>(runRows * kRunsPerShard);
    shard.spare = Buffer<uint32_t>(runRows * kRunsPerShard + kVectorRows);
  }
  uint32_t* next = shard.rows.data();
  for (size_t begin = index * runRows; begin < rowCount; begin += shardCount_ * runRows) {
    const size_t end = std::min(begin + runRows, rowCount);
    if (rows.empty()) {
      std::iota(next, next + (end - begin), static_cast<uint32_t>(begin));
      next += end - begin;
    } else {
      const auto first = std::lower_bound(rows.begin(), rows.end(), begin);
      next = std::copy(first, std::lower_bound(first, rows.end(), end), next);
    }
  }
  shard.ranges.assign(1, {0, static_cast<uint32_t>(next - shard.rows.data())});
}

RowSet RowPartition::reset(const BinnedTable& table, std::span<const uint32_t> rows,
                           size_t mostShards) {
  table_ = &table;
  shardCount_ = std::min(machine_.pool.sharesFor(table.rowCount(), kRowsPerShard), mostShards);
  const size_t count = rows.empty() ? table.rowCount() : rows.size();
  forShards(count, [&](size_t shard) { fillShard(shard, rows); });
  return {0, static_cast<uint32_t>(count)};
}

RowSet RowPartition::resetEmpty(const BinnedTable& table) {
  const uint32_t firstRow[] = {0};
  reset(table, firstRow, 1);
  shards_[0].ranges[0].end = 0;
  return {};
}

// Adds the ranges of two more nodes to every shard.
template <class Bin>
void RowPartition::splitShards(const RowSet& set, const Bin* bins, const uint8_t* goesLeft) {
  // About two prefetches for each cache line of the column.
  const uint64_t rowsPerLine = uint64_t{set.size} * (kCacheLine / sizeof(Bin)) / table_->rowCount();
  const size_t stride = table_->rowCount() < kCachedRows ? 0 : std::max<size_t>(rowsPerLine / 2, 1);
  forShards(set.size, [&](size_t index) {
    Shard& shard = shards_[index];
    const auto [begin, end] = shard.ranges[set.node];
    const std::span rows(shard.rows.data() + begin, end - begin);
    const size_t leftCount =
        separateRows(rows, bins, goesLeft, stride, shard.spare.data(), machine_.instructions);
    const auto middle = static_cast<uint32_t>(begin + leftCount);
    shard.ranges.push_back({begin, middle});
    shard.ranges.push_back({middle, end});
  });
}

void RowPartition::splitBySparse(const RowSet& set, size_t feature, const uint8_t* goesLeft) {
  const BinnedColumn& column = table_->column(feature);
  const uint8_t commonSide = goesLeft[table_->bins(feature).commonBin];
  if (marks_.size() < table_->rowCount()) marks_.assign(table_->rowCount(), 0);
  uint8_t* marks = marks_.data();
  const uint16_t* bin = column.words.data();
  for (const uint32_t row : column.rows) {
    marks[row] = goesLeft[*bin++] ^ commonSide;
  }
  const uint8_t sideOfMark[] = {commonSide, !commonSide};
  splitShards(set, marks, sideOfMark);
  for (const uint32_t row : column.rows) {
    marks[row] = 0;
  }
}

std::pair<RowSet, RowSet> RowPartition::split(const RowSet& set, size_t feature,
                                              const std::vector<uint8_t>& goesLeft) {
  const BinnedColumn& column = table_->column(feature);
  RowSet left{static_cast<uint32_t>(shards_[0].ranges.size()), 0};
  if (column.storage == BinnedColumn::Storage::kBytes) {
    splitShards(set, column.bytes.data(), goesLeft.data());
  } else if (column.storage == BinnedColumn::Storage::kWords) {
    splitShards(set, column.words.data(), goesLeft.data());
  } else {
    splitBySparse(set, feature, goesLeft.data());
  }
  for (size_t shard = 0; shard < shardCount_; shard++) {
    left.size += static_cast<uint32_t>(rows(left, shard).size());
  }
  return {left, {left.node + 1, set.size - left.size}};
}

void RowPartition::label(std::span<const RowSet> leaves, std::span<uint32_t> leafOfRow) {
  forShards(leafOfRow.size(), [&](size_t shard) {
    for (uint32_t leaf = 0; leaf < leaves.size(); leaf++) {
      for (const uint32_t row : rows(leaves[leaf], shard)) {
        leafOfRow[row] = leaf;
      }
    }
  });
}

void RowPartition::route(const BinnedTable& table, const TreeView& tree,
                         std::span<uint32_t> leafOfRow) {
  std::vector<RowSet> splitRows(tree.splitCount());
  std::vector<RowSet> leafRows(tree.splitCount() + 1);
  auto place = [&](int32_t child, const RowSet& set) {
    (child < 0 ? leafRows[static_cast<size_t>(~child)] : splitRows[static_cast<size_t>(child)]) =
        set;
  };
  place(tree.splitCount() > 0 ? 0 : ~0, reset(table, {}));
  std::vector<uint8_t> goesLeft;
  for (size_t index = 0; index < tree.splitCount(); index++) {
    findSides(table.bins(tree.feature[index]), tree, index, goesLeft);
    const auto [left, right] = split(splitRows[index], tree.feature[index], goesLeft);
    place(tree.left[index], left);
    place(tree.right[index], right);
  }
  label(leafRows, leafOfRow);
}

}  // namespace coppice
