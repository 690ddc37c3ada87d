#include "predict/split_replay.h"

#include <algorithm>
#include <cstring>

namespace coppice {
namespace {

constexpr size_t kMostSplits = 255;
constexpr size_t kThresholdsPerColumn = 254;
constexpr uint8_t kMissingRank = 255;
constexpr uint32_t kCategorySplitsPerColumn = 8;
// Split steps times rows.
constexpr size_t kWorkPerShare = 1 << 22;

}  // namespace

template <class Value>
void SplitReplay::ByteColumn::fill(const Value* values, size_t stride, size_t count,
                                   uint8_t* bytes) const {
  if (categorySplits == 0) {
    thresholds.findBins(values, stride, count, kMissingRank, bytes);
    return;
  }
  const auto categoryCount = static_cast<double>(categoryBytes.size());
  for (size_t index = 0; index < count; index++) {
    const double value = values[index * stride];
    const uint8_t otherByte = value != value ? missingByte : UINT8_MAX;
    const bool isListed = value >= 0 && value < categoryCount;
    bytes[index] = isListed ? categoryBytes[static_cast<size_t>(value)] : otherByte;
  }
}

bool SplitReplay::canReplay(const ForestView& forest) {
  return std::all_of(forest.trees.begin(), forest.trees.end(), [](const ScoredTree& tree) {
    return tree.splits.splitCount() <= kMostSplits;
  });
}

SplitReplay::SplitReplay(const ForestView& forest)
    : used_(forest),
      start_(forest.start.begin(), forest.start.end()),
      columnsOf_(used_.features.size()) {
  addNumericColumns(forest);
  for (const ScoredTree& tree : forest.trees) {
    addTree(tree);
  }
  const double zero = 0;
  for (const ByteColumn& column : columns_) {
    column.fill(&zero, 1, 1, &zeroBytes_.emplace_back());
  }
}

void SplitReplay::addNumericColumns(const ForestView& forest) {
  std::vector<std::vector<double>> thresholdsOf(used_.features.size());
  for (const ScoredTree& tree : forest.trees) {
    const TreeView& splits = tree.splits;
    for (size_t split = 0; split < splits.splitCount(); split++) {
      if (splits.isCategorical(split)) continue;
      thresholdsOf[used_.positionOf[splits.feature[split]]].push_back(splits.threshold[split]);
    }
  }
  for (size_t position = 0; position < thresholdsOf.size(); position++) {
    std::vector<double>& thresholds = thresholdsOf[position];
    std::sort(thresholds.begin(), thresholds.end());
    thresholds.erase(std::unique(thresholds.begin(), thresholds.end()), thresholds.end());
    for (size_t first = 0; first < thresholds.size(); first += kThresholdsPerColumn) {
      const size_t end = std::min(first + kThresholdsPerColumn, thresholds.size());
      columnsOf_[position].push_back(static_cast<uint32_t>(columns_.size()));
      ByteColumn& column = columns_.emplace_back();
      column.feature = used_.features[position];
      column.lastThreshold = thresholds[end - 1];
      column.thresholds = CutSearch(std::span(thresholds).subspan(first, end - first));
    }
  }
}

SplitReplay::Step SplitReplay::numericStep(const TreeView& tree, size_t split) const {
  const double threshold = tree.threshold[split];
  const std::vector<uint32_t>& candidates = columnsOf_[used_.positionOf[tree.feature[split]]];
  const uint32_t column =
      *std::partition_point(candidates.begin(), candidates.end(), [&](uint32_t at) {
        return columns_[at].categorySplits == 0 && columns_[at].lastThreshold < threshold;
      });
  uint8_t rank = 0;
  columns_[column].fill(&threshold, 1, 1, &rank);
  const uint8_t shift = tree.sendsMissingLeft(split);
  return {column, 0, shift, UINT8_MAX, static_cast<uint8_t>(rank + shift)};
}

SplitReplay::Step SplitReplay::categoryStep(const TreeView& tree, size_t split) {
  std::vector<uint32_t>& own = columnsOf_[used_.positionOf[tree.feature[split]]];
  if (own.empty() || columns_[own.back()].categorySplits % kCategorySplitsPerColumn == 0) {
    own.push_back(static_cast<uint32_t>(columns_.size()));
    columns_.emplace_back().feature = tree.feature[split];
  }
  ByteColumn& column = columns_[own.back()];
  const auto bit = static_cast<uint8_t>(1 << column.categorySplits++);
  const size_t listed = 32 * tree.categories[split].size();
  column.categoryBytes.resize(std::max(column.categoryBytes.size(), listed), UINT8_MAX);
  for (size_t category = 0; category < listed; category++) {
    const bool goesLeft = containsCategory(tree.categories[split], static_cast<double>(category));
    if (goesLeft) column.categoryBytes[category] ^= bit;
  }
  if (!tree.sendsMissingLeft(split)) column.missingByte |= bit;
  return {own.back(), 0, 0, bit, 0};
}

// Rows start in leaf 0. At split s the left side keeps its number and the right side takes s + 1.
void SplitReplay::addTree(const ScoredTree& tree) {
  const TreeView& splits = tree.splits;
  const size_t leafCount = splits.splitCount() + 1;
  std::vector<uint8_t> numberAtSplit(leafCount);
  std::vector<uint8_t> numberOfLeaf(leafCount);
  auto assign = [&](int32_t child, size_t number) {
    const auto index = static_cast<size_t>(child < 0 ? ~child : child);
    (child < 0 ? numberOfLeaf : numberAtSplit)[index] = static_cast<uint8_t>(number);
  };
  for (size_t split = 0; split < splits.splitCount(); split++) {
    Step step =
        splits.isCategorical(split) ? categoryStep(splits, split) : numericStep(splits, split);
    step.leaf = numberAtSplit[split];
    steps_.push_back(step);
    assign(splits.left[split], step.leaf);
    assign(splits.right[split], split + 1);
  }
  trees_.push_back({static_cast<uint32_t>(splits.splitCount()), tree.width, tree.output});
  const size_t first = leafValues_.size();
  leafValues_.resize(first + tree.leafValues.size());
  for (size_t leaf = 0; leaf < leafCount; leaf++) {
    for (size_t index = 0; index < tree.width; index++) {
      leafValues_[first + index * leafCount + numberOfLeaf[leaf]] =
          tree.leafValues[leaf * tree.width + index];
    }
  }
}

void SplitReplay::fillColumns(const MatrixView& rows, size_t begin, size_t end,
                              uint8_t* bytes) const {
  rows.withValues([&](const auto* values) {
    for (size_t index = 0; index < columns_.size(); index++) {
      const ByteColumn& column = columns_[index];
      if (rows.isSparse()) {
        std::memset(bytes + index * kBlockRows, zeroBytes_[index], kBlockRows);
      } else {
        const auto* first = values + begin * rows.columnCount + column.feature;
        column.fill(first, rows.columnCount, end - begin, bytes + index * kBlockRows);
      }
    }
    for (size_t row = begin; rows.isSparse() && row < end; row++) {
      for (size_t entry = rows.firstEntry(row); entry < rows.firstEntry(row + 1); entry++) {
        const uint32_t position = used_.positionOf[rows.columnIndices[entry]];
        if (position == UsedFeatures::kUnused) continue;
        for (const size_t index : columnsOf_[position]) {
          columns_[index].fill(values + entry, 1, 1, bytes + index * kBlockRows + row - begin);
        }
      }
    }
  });
}

// `sums` is output-major, with room for a whole block for each output.
void SplitReplay::replayTrees(const uint8_t* bytes, size_t count, double* sums) const {
  const Step* steps = steps_.data();
  const double* values = leafValues_.data();
  for (const TreeEntry& tree : trees_) {
    alignas(kCacheLine) uint8_t leaves[kBlockRows] = {};
    for (uint32_t index = 0; index < tree.stepCount; index++) {
      const Step step = *steps++;
      const uint8_t* column = bytes + size_t{step.column} * kBlockRows;
      const auto rightLeaf = static_cast<uint8_t>(index + 1);
      for (size_t row = 0; row < kBlockRows; row++) {
        const auto byte = static_cast<uint8_t>((column[row] + step.shift) & step.mask);
        const bool goesRight = (leaves[row] == step.leaf) & (byte > step.limit);
        leaves[row] = goesRight ? rightLeaf : leaves[row];
      }
    }
    for (size_t output = tree.output; output < tree.output + tree.width; output++) {
      double* __restrict target = sums + output * kBlockRows;
      for (size_t row = 0; row < count; row++) {
        target[row] += values[leaves[row]];
      }
      values += tree.stepCount + 1;
    }
  }
}

void SplitReplay::score(const MatrixView& rows, double* scores, Machine& machine) const {
  const size_t outputCount = start_.size();
  const size_t shares = machine.pool.sharesFor(rows.rowCount * steps_.size(), kWorkPerShare);
  std::vector<Buffer<uint8_t>> bytes(shares);
  std::vector<Buffer<double>> sums(shares);
  auto scoreBlock = [&](size_t begin, size_t end, size_t share) {
    if (sums[share].empty()) {
      bytes[share].assign(columns_.size() * kBlockRows, 0);
      sums[share].resize(outputCount * kBlockRows);
    }
    double* blockSums = sums[share].data();
    for (size_t output = 0; output < outputCount; output++) {
      std::fill_n(blockSums + output * kBlockRows, kBlockRows, start_[output]);
    }
    fillColumns(rows, begin, end, bytes[share].data());
    vectorized(machine.instructions,
               [&] { replayTrees(bytes[share].data(), end - begin, blockSums); });
    for (size_t row = begin; row < end; row++) {
      for (size_t output = 0; output < outputCount; output++) {
        scores[row * outputCount + output] = blockSums[output * kBlockRows + row - begin];
      }
    }
  };
  machine.pool.forBlocks(rows.rowCount, kBlockRows, shares, scoreBlock);
}

}  // namespace coppice
