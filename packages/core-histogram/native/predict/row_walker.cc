#include "predict/row_walker.h"

#include <algorithm>

#include "support/numbers.h"

namespace coppice {
namespace {

constexpr size_t kBlockRows = 256;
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
  auto makeNode = [&](int32_t link) {
    if (link < 0) return Node{0, 0, kLeaf + firstValue + static_cast<uint32_t>(~link) * tree.width};
    const auto split = static_cast<uint32_t>(link);
    const uint32_t input =
        2 * used_.positionOf[splits.feature[split]] + splits.sendsMissingLeft(split);
    const uint32_t next = root + 2 * split + 1;
    if (!splits.isCategorical(split)) return Node{splits.threshold[split], input, next};
    categorySets_.emplace_back(splits.categories[split].begin(), splits.categories[split].end());
    return Node{static_cast<double>(categorySets_.size() - 1), kCategoryInput + input, next};
  };
  nodes_.push_back(makeNode(splits.splitCount() > 0 ? 0 : ~0));
  for (size_t split = 0; split < splits.splitCount(); split++) {
    nodes_.push_back(makeNode(splits.left[split]));
    nodes_.push_back(makeNode(splits.right[split]));
  }
}

RowWalker::Scratch RowWalker::makeScratch() const {
  // A leaf reads input 0 like any node, so there is one even if no feature is used.
  return {std::vector<double>(2 * used_.features.size() + 1), std::vector<Walk>(trees_.size()),
          std::vector<uint32_t>(trees_.size())};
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

void RowWalker::walk(Scratch& scratch, double* scores) const {
  const Node* nodes = nodes_.data();
  const double* inputs = scratch.inputs.data();
  Walk* walks = scratch.walks.data();
  uint32_t* reached = scratch.reached.data();
  for (uint32_t tree = 0; tree < trees_.size(); tree++) {
    walks[tree] = {trees_[tree].root, tree};
  }
  for (size_t walking = trees_.size(); walking > 0;) {
    size_t kept = 0;
    for (size_t index = 0; index < walking; index++) {
      const Walk current = walks[index];
      const Node node = nodes[current.node];
      const bool goesRight = node.input < kCategoryInput ? !(inputs[node.input] <= node.threshold)
                                                         : categoryGoesRight(node, inputs);
      // A finished walk is written like the others, and then overwritten.
      reached[current.tree] = node.next;
      walks[kept] = {node.next + goesRight, current.tree};
      kept += node.next < kLeaf;
    }
    walking = kept;
  }

  if (start_.size() == 1) {
    double sum = start_[0];
    for (size_t tree = 0; tree < trees_.size(); tree++) {
      sum += leafValues_[reached[tree] - kLeaf];
    }
    scores[0] = sum;
    return;
  }
  std::copy(start_.begin(), start_.end(), scores);
  for (size_t tree = 0; tree < trees_.size(); tree++) {
    for (size_t index = 0; index < trees_[tree].width; index++) {
      scores[trees_[tree].output + index] += leafValues_[reached[tree] - kLeaf + index];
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
