// Scores one row at a time by walking all trees together, a level in each turn. The trees' loads
// overlap, and no branch depends on the row.
#pragma once

#include <cstdint>
#include <vector>

#include "predict/forest_view.h"
#include "support/machine.h"
#include "support/matrix_view.h"

namespace coppice {

class RowWalker {
 public:
  explicit RowWalker(const ForestView& forest);

  void scoreRow(const double* row, double* scores);
  void score(const MatrixView& rows, double* scores, Machine& machine) const;

 private:
  static constexpr uint32_t kCategoryInput = 1u << 31;

  // Both children of a split are adjacent, the left one first. A leaf is its own left child, and
  // its test always passes.
  struct Node {
    // For a categorical split, the number of its set instead.
    double threshold;
    // Twice the feature's position, plus 1 if missing values go left, plus kCategoryInput.
    uint32_t input;
    uint32_t left;
  };

  struct TreeEntry {
    uint32_t root;
    uint32_t width;
    uint32_t output;
  };

  struct Scratch {
    // Each used feature twice: as it is, and with missing turned into -infinity, which goes left.
    // Then a 0, for the leaves.
    std::vector<double> inputs;
    // The unfinished walks: the node that each is at, and its tree.
    std::vector<uint32_t> nodes;
    std::vector<uint32_t> trees;
    // By tree.
    std::vector<uint32_t> reached;
  };

  void addTree(const ScoredTree& tree);
  Scratch makeScratch() const;
  static void setInput(Scratch& scratch, size_t position, double value);
  template <class Value>
  void loadDenseRow(const Value* row, Scratch& scratch) const;
  bool categoryGoesRight(const Node& node, const double* inputs) const;
  template <bool HasCategories>
  void descend(Scratch& scratch, size_t walking) const;
  void findLeaves(Scratch& scratch) const;
  void walk(Scratch& scratch, double* scores) const;

  UsedFeatures used_;
  std::vector<double> start_;
  std::vector<Node> nodes_;
  // By node: where a leaf's values begin.
  std::vector<uint32_t> valuesAt_;
  std::vector<TreeEntry> trees_;
  std::vector<double> leafValues_;
  std::vector<std::vector<uint32_t>> categorySets_;
  Scratch ownScratch_;
};

}  // namespace coppice
