// Scores many rows at once by replaying splits on vectors of bytes.
//
// A block of rows is reduced to byte columns that hold all that the forest asks about. Each row
// then carries a one-byte leaf number through a tree's splits, in order: the rows that are in the
// split's leaf, and above its threshold, take a new number. No row is ever moved, and one
// instruction serves up to 64 of them.
#pragma once

#include <cstdint>
#include <vector>

#include "binning/cut_search.h"
#include "predict/forest_view.h"
#include "support/buffer.h"
#include "support/machine.h"
#include "support/matrix_view.h"

namespace coppice {

class SplitReplay {
 public:
  static constexpr size_t kBlockRows = 256;

  // Leaf numbers must fit a byte.
  static bool canReplay(const ForestView& forest);

  explicit SplitReplay(const ForestView& forest);

  void score(const MatrixView& rows, double* scores, Machine& machine) const;

 private:
  // One byte for each row, derived from one feature. Either the rank of the value among up to 254
  // thresholds, with 255 for missing; or one bit for each of 8 categorical splits, set for right.
  struct ByteColumn {
    uint32_t feature = 0;
    double lastThreshold = 0;
    CutSearch thresholds;
    uint32_t categorySplits = 0;
    std::vector<uint8_t> categoryBytes;
    uint8_t missingByte = 0;

    template <class Value>
    void fill(const Value* values, size_t stride, size_t count, uint8_t* bytes) const;
  };

  // A row of leaf `leaf` goes right when ((byte + shift) & mask) > limit. A shift of 1 wraps the
  // missing rank around to 0, which sends it left.
  struct Step {
    uint32_t column;
    uint8_t leaf;
    uint8_t shift;
    uint8_t mask;
    uint8_t limit;
  };

  struct TreeEntry {
    uint32_t stepCount;
    uint32_t width;
    uint32_t output;
  };

  void addNumericColumns(const ForestView& forest);
  Step numericStep(const TreeView& tree, size_t split) const;
  Step categoryStep(const TreeView& tree, size_t split);
  void addTree(const ScoredTree& tree);
  void fillColumns(const MatrixView& rows, size_t begin, size_t end, uint8_t* bytes) const;
  void replayTrees(const uint8_t* bytes, size_t count, double* sums) const;

  UsedFeatures used_;
  std::vector<double> start_;
  std::vector<ByteColumn> columns_;
  // By position among the used features: its columns, those of thresholds first and ascending.
  std::vector<std::vector<uint32_t>> columnsOf_;
  // By column: the byte of a zero.
  std::vector<uint8_t> zeroBytes_;
  std::vector<TreeEntry> trees_;
  std::vector<Step> steps_;
  // Tree by tree and output by output, in the order of the replay's leaf numbers.
  std::vector<double> leafValues_;
};

}  // namespace coppice
