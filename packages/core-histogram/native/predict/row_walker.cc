#include "predict/row_walker.h"

#include <algorithm>

#include "support/numbers.h"

namespace coppice {
namespace {

constexpr size_t kBlockRows = 256;
constexpr size_t kLevelsBetweenSweeps = 6;
constexpr size_t kWalksPerShare = 1 << 15;

}  // namespace

RowWalker::RowWalker(const ForestView& forest)
    : used_(forest), start_(forest.start.begin(), forest.start.end()) {
  for (const ScoredTree& tree : forest.trees) {
    addTree(tree);
  }
  ownScratch_ = makeScratch();
}

void RowWalker::addTree(const ScoredTree& tree) {
  const TreeView& splits = tree.splits;
  const auto root = static_cast<uint32_t>(nodes_.size());
  const auto firstValue = static_cast<uint32_t>(leafValues_.size());
  trees_.push_back({root, tree.width, tree.output});
  leafValues_.insert(leafValues_.end(), tree.leafValues.begin(), tree.leafValues.end());

  // The children of split s are the nodes 2s + 1 and 2s + 2 after the root.
  auto addNode = [&](int32_t link) {
    const auto index = static_cast<uint32_t>(link < 0 ? ~link : link);
    valuesAt_.push_back(firstValue + index * tree.width);
    if (link < 0) {
      const auto zeroInput = static_cast<uint32_t>(2 * used_.features.size());
      nodes_.push_back({0, zeroInput, static_cast<uint32_t>(nodes_.size())});
      return;
    }
    const uint32_t input =
        2 * used_.positionOf[splits.feature[index]] + splits.sendsMissingLeft(index);
    const uint32_t left = root + 2 * index + 1;
    if (splits.isCategorical(index)) {
      nodes_.push_back({static_cast<double>(categorySets_.size()), kCategoryInput + input, left});
      categorySets_.emplace_back(splits.categories[index].begin(), splits.categories[index].end());
    } else {
      nodes_.push_back({splits.threshold[index], input, left});
    }
  };
  addNode(splits.splitCount() > 0 ? 0 : ~0);
  for (size_t split = 0; split < splits.splitCount(); split++) {
    addNode(splits.left[split]);
    addNode(splits.right[split]);
  }
}

RowWalker::Scratch RowWalker::makeScratch() const {
  const std::vector<uint32_t> byTree(trees_.size());
  return {std::vector<double>(2 * used_.features.size() + 1), byTree, byTree, byTree};
}

void RowWalker::setInput(Scratch& scratch, size_t position, double value) {
  scratch.inputs[2 * position] = value;
  scratch.inputs[2 * position + 1] = value > -kInfinity ? value : -kInfinity;
}

template <class Value>
void RowWalker::loadDenseRow(const Value* row, Scratch& scratch) const {
  for (size_t position = 0; position < used_.features.size(); position++) {
    setInput(scratch, position, row[used_.features[position]]);
  }
}

bool RowWalker::categoryGoesRight(const Node& node, const double* inputs) const {
  const uint32_t input = node.input - kCategoryInput;
  const double value = inputs[input & ~1u];
  if (value != value) return !(input & 1);
  return !containsCategory(categorySets_[static_cast<size_t>(node.threshold)], value);
}

// Takes every unfinished walk a few levels down.
template <bool HasCategories>
void RowWalker::descend(Scratch& scratch, size_t walking) const {
  const Node* nodes = nodes_.data();
  const double* inputs = scratch.inputs.data();
  uint32_t* current = scratch.nodes.data();
  for (size_t level = 0; level < kLevelsBetweenSweeps; level++) {
    for (size_t index = 0; index < walking; index++) {
      const Node& node = nodes[current[index]];
      const bool isCategorical = HasCategories && node.input >= kCategoryInput;
      const bool goesRight =
          isCategorical ? categoryGoesRight(node, inputs) : !(inputs[node.input] <= node.threshold);
      current[index] = node.left + goesRight;
    }
  }
}

void RowWalker::findLeaves(Scratch& scratch) const {
  uint32_t* current = scratch.nodes.data();
  uint32_t* trees = scratch.trees.data();
  for (uint32_t tree = 0; tree < trees_.size(); tree++) {
    current[tree] = trees_[tree].root;
    trees[tree] = tree;
  }
  for (size_t walking = trees_.size(); walking > 0;) {
    if (categorySets_.empty()) {
      descend<false>(scratch, walking);
    } else {
      descend<true>(scratch, walking);
    }
    // Sweeps out the finished walks. Stores to computed places stall the loads after them, which
    // is why this is not done at every level.
    size_t kept = 0;
    for (size_t index = 0; index < walking; index++) {
      const uint32_t node = current[index];
      const uint32_t tree = trees[index];
      scratch.reached[tree] = node;
      current[kept] = node;
      trees[kept] = tree;
      kept += nodes_[node].left != node;
    }
    walking = kept;
  }
}

void RowWalker::walk(Scratch& scratch, double* scores) const {
  findLeaves(scratch);
  const uint32_t* reached = scratch.reached.data();
  if (start_.size() == 1) {
    double sum = start_[0];
    for (size_t tree = 0; tree < trees_.size(); tree++) {
      sum += leafValues_[valuesAt_[reached[tree]]];
    }
    scores[0] = sum;
    return;
  }
  std::copy(start_.begin(), start_.end(), scores);
  for (size_t tree = 0; tree < trees_.size(); tree++) {
    for (size_t index = 0; index < trees_[tree].width; index++) {
      scores[trees_[tree].output + index] += leafValues_[valuesAt_[reached[tree]] + index];
    }
  }
}

void RowWalker::scoreRow(const double* row, double* scores) {
  loadDenseRow(row, ownScratch_);
  walk(ownScratch_, scores);
}

void RowWalker::score(const MatrixView& rows, double* scores, Machine& machine) const {
  const size_t shares = machine.pool.sharesFor(rows.rowCount * trees_.size(), kWalksPerShare);
  std::vector<Scratch> scratches(shares, makeScratch());
  rows.withValues([&](const auto* values) {
    auto setSparseRow = [&](size_t row, Scratch& scratch, bool isClearing) {
      for (size_t entry = rows.firstEntry(row); entry < rows.firstEntry(row + 1); entry++) {
        const uint32_t position = used_.positionOf[rows.columnIndices[entry]];
        if (position != UsedFeatures::kUnused)
          setInput(scratch, position, isClearing ? 0 : values[entry]);
      }
    };
    machine.pool.forBlocks(rows.rowCount, kBlockRows, shares,
                           [&](size_t begin, size_t end, size_t share) {
                             Scratch& scratch = scratches[share];
                             for (size_t row = begin; row < end; row++) {
                               if (rows.isSparse()) {
                                 setSparseRow(row, scratch, false);
                               } else {
                                 loadDenseRow(values + row * rows.columnCount, scratch);
                               }
                               walk(scratch, scores + row * start_.size());
                               if (rows.isSparse()) setSparseRow(row, scratch, true);
                             }
                           });
  });
}

}  // namespace coppice
