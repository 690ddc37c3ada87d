#include "growth/row_partition.h"

#include <algorithm>
#include <bit>
#include <cstring>
#include <numeric>

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace coppice {
namespace {

constexpr size_t kStretchRows = 2048;
constexpr size_t kRowsPerShare = 2048;
constexpr size_t kFillRowsPerShare = 1 << 16;
// The vector code reads and writes whole vectors of rows.
constexpr size_t kVectorRows = 16;

// Copies each row to one of two lists, without a branch, and returns the length of the left one.
size_t separatePortable(const uint32_t* rows, const uint8_t* isLeft, size_t count, uint32_t* left,
                        uint32_t* right) {
  size_t leftCount = 0;
  for (size_t index = 0; index < count; index++) {
    left[leftCount] = rows[index];
    right[index - leftCount] = rows[index];
    leftCount += isLeft[index];
  }
  return leftCount;
}

#ifdef __x86_64__
// No compiler turns the loop above into the instruction that was made for it.
[[gnu::target(COPPICE_AVX512)]] size_t separateAvx512(const uint32_t* rows, const uint8_t* isLeft,
                                                      size_t count, uint32_t* left,
                                                      uint32_t* right) {
  size_t leftCount = 0;
  size_t index = 0;
  for (; index + kVectorRows <= count; index += kVectorRows) {
    const __m512i group = _mm512_loadu_si512(rows + index);
    const __m128i sides = _mm_loadu_si128(reinterpret_cast<const __m128i*>(isLeft + index));
    const __mmask16 mask = _mm_test_epi8_mask(sides, sides);
    _mm512_storeu_si512(left + leftCount, _mm512_mask_compress_epi32(group, mask, group));
    _mm512_storeu_si512(right + index - leftCount,
                        _mm512_mask_compress_epi32(group, static_cast<__mmask16>(~mask), group));
    leftCount += static_cast<size_t>(__builtin_popcount(mask));
  }
  return leftCount + separatePortable(rows + index, isLeft + index, count - index, left + leftCount,
                                      right + index - leftCount);
}
#endif

size_t separate([[maybe_unused]] InstructionSet set, const uint32_t* rows, const uint8_t* isLeft,
                size_t count, uint32_t* left, uint32_t* right) {
#ifdef __x86_64__
  if (set == InstructionSet::kAvx512) return separateAvx512(rows, isLeft, count, left, right);
#endif
  return separatePortable(rows, isLeft, count, left, right);
}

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

RowRange RowPartition::reset(const BinnedTable& table, std::span<const uint32_t> rows) {
  table_ = &table;
  const size_t count = rows.empty() ? table.rowCount() : rows.size();
  for (Buffer<uint32_t>& buffer : buffers_) {
    if (buffer.size() < table.rowCount()) buffer = Buffer<uint32_t>(table.rowCount());
  }
  uint32_t* target = buffers_[0].data();
  const size_t shares = machine_.pool.sharesFor(count, kFillRowsPerShare);
  machine_.pool.forBlocks(count, kFillRowsPerShare, shares, [&](size_t begin, size_t end, size_t) {
    if (rows.empty()) {
      std::iota(target + begin, target + end, static_cast<uint32_t>(begin));
    } else {
      std::copy(rows.data() + begin, rows.data() + end, target + begin);
    }
  });
  return {0, static_cast<uint32_t>(count), 0};
}

// Each stretch claims room for its left rows at the front of the range and for its right rows at
// the back, so one pass does, and no thread waits for another's count.
template <class Bin>
uint32_t RowPartition::moveRows(const RowRange& range, const Bin* bins, const uint8_t* goesLeft) {
  const uint32_t* source = buffers_[range.buffer].data() + range.begin;
  uint32_t* target = buffers_[1 - range.buffer].data();
  std::atomic<size_t> front{range.begin};
  std::atomic<size_t> back{range.end};
  auto moveStretch = [&](size_t begin, size_t end, size_t) {
    const uint32_t* rows = source + begin;
    const size_t count = end - begin;
    uint8_t isLeft[kStretchRows];
    uint32_t left[kStretchRows + kVectorRows];
    uint32_t right[kStretchRows + kVectorRows];
#pragma GCC unroll 4
    for (size_t index = 0; index < count; index++) {
      isLeft[index] = goesLeft[bins[rows[index]]];
    }
    const size_t leftCount = separate(machine_.instructions, rows, isLeft, count, left, right);
    const size_t rightCount = count - leftCount;
    std::copy_n(left, leftCount, target + front.fetch_add(leftCount));
    std::copy_n(right, rightCount, target + back.fetch_sub(rightCount) - rightCount);
  };
  const size_t shares = machine_.pool.sharesFor(range.size(), kRowsPerShare);
  machine_.pool.forBlocks(range.size(), kStretchRows, shares, moveStretch);
  return static_cast<uint32_t>(front);
}

uint32_t RowPartition::moveSparseRows(const RowRange& range, size_t feature,
                                      const uint8_t* goesLeft) {
  const BinnedColumn& column = table_->column(feature);
  const uint8_t commonSide = goesLeft[table_->bins(feature).commonBin];
  if (marks_.size() < table_->rowCount()) marks_.assign(table_->rowCount(), 0);
  for (size_t entry = 0; entry < column.rows.size(); entry++) {
    marks_[column.rows[entry]] = goesLeft[column.words[entry]] != commonSide;
  }
  const uint8_t sideOfMark[] = {commonSide, !commonSide};
  const uint32_t middle = moveRows(range, marks_.data(), sideOfMark);
  for (const uint32_t row : column.rows) {
    marks_[row] = 0;
  }
  return middle;
}

std::pair<RowRange, RowRange> RowPartition::split(const RowRange& range, size_t feature,
                                                  const std::vector<uint8_t>& goesLeft) {
  const BinnedColumn& column = table_->column(feature);
  uint32_t middle = 0;
  if (column.storage == BinnedColumn::Storage::kBytes) {
    middle = moveRows(range, column.bytes.data(), goesLeft.data());
  } else if (column.storage == BinnedColumn::Storage::kWords) {
    middle = moveRows(range, column.words.data(), goesLeft.data());
  } else {
    middle = moveSparseRows(range, feature, goesLeft.data());
  }
  const auto buffer = static_cast<uint8_t>(1 - range.buffer);
  return {{range.begin, middle, buffer}, {middle, range.end, buffer}};
}

void RowPartition::label(std::span<const RowRange> leaves, std::span<uint32_t> leafOfRow) {
  const size_t shares = machine_.pool.sharesFor(leafOfRow.size(), kFillRowsPerShare);
  machine_.pool.forBlocks(leaves.size(), 1, shares, [&](size_t leaf, size_t, size_t) {
    for (const uint32_t row : rows(leaves[leaf])) {
      leafOfRow[row] = static_cast<uint32_t>(leaf);
    }
  });
}

void RowPartition::route(const BinnedTable& table, const TreeView& tree,
                         std::span<uint32_t> leafOfRow) {
  std::vector<RowRange> splitRows(tree.splitCount());
  std::vector<RowRange> leafRows(tree.splitCount() + 1);
  auto place = [&](int32_t child, const RowRange& range) {
    (child < 0 ? leafRows[static_cast<size_t>(~child)] : splitRows[static_cast<size_t>(child)]) =
        range;
  };
  place(tree.splitCount() > 0 ? 0 : ~0, reset(table, {}));
  std::vector<uint8_t> goesLeft;
  for (size_t index = 0; index < tree.splitCount(); index++) {
    if (splitRows[index].size() == 0) continue;
    findSides(table.bins(tree.feature[index]), tree, index, goesLeft);
    const auto [left, right] = split(splitRows[index], tree.feature[index], goesLeft);
    place(tree.left[index], left);
    place(tree.right[index], right);
  }
  label(leafRows, leafOfRow);
}

}  // namespace coppice
