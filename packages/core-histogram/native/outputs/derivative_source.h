// The derivatives of all outputs, a block of rows at a time. With a formula they are worked out
// anew in every pass, which costs less than keeping rows × outputs of them in memory.
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "rows/derivatives.h"
#include "support/buffer.h"
#include "support/machine.h"

namespace coppice {

// The derivatives of the rows from `begin` up to `end`, row-major and times the weights.
struct RowBlock {
  size_t begin = 0;
  size_t end = 0;
  Buffer<double> gradients;
  Buffer<double> hessians;

  size_t size() const { return end - begin; }
};

struct DerivativeSource {
  size_t rowCount = 0;
  size_t outputCount = 0;
  // Output-major. When it is empty, the formula applies.
  std::span<const Pair> pairs;
  Formula formula = Formula::kSquaredError;
  // A class for each row under softmax, and else a value for each score, which is NaN if missing.
  std::span<const double> targets;
  // Empty, one for each row, or one for each score.
  std::span<const double> weights;
  std::span<const double> scores;

  // A block stays in the first-level cache, but takes whole cache lines of `pairs`.
  size_t blockRows() const { return std::max<size_t>(256 / outputCount, 1) * 4; }

  double weightOf(size_t row, size_t output) const {
    if (weights.empty()) return 1;
    return weights[weights.size() == rowCount ? row : row * outputCount + output];
  }

  void read(size_t begin, size_t end, InstructionSet instructions, RowBlock& block) const;
};

// Calls visit(block, range) for all rows, which are cut into `rangeCount` ranges. One thread takes
// the blocks of a range, in order.
template <class Visit>
void forRowBlocks(const DerivativeSource& source, size_t rangeCount, Machine& machine,
                  const Visit& visit) {
  const size_t rangeRows = divideUp(source.rowCount, rangeCount);
  const size_t shares = std::min(machine.pool.size(), rangeCount);
  machine.pool.forBlocks(source.rowCount, rangeRows, shares, [&](size_t first, size_t end, size_t) {
    RowBlock block;
    for (size_t begin = first; begin < end && !machine.isCancelled; begin += source.blockRows()) {
      source.read(begin, std::min(begin + source.blockRows(), end), machine.instructions, block);
      vectorized(machine.instructions, [&] { visit(block, first / rangeRows); });
    }
  });
}

// How many ranges a pass is worth if each needs `sumCount` sums of its own. It follows from sizes
// alone, so the order of every sum is the same on any number of threads.
inline size_t countRanges(const DerivativeSource& source, size_t sumCount = 0) {
  const size_t leastCells = std::max<size_t>(16384, 16 * sumCount);
  return std::clamp<size_t>(source.rowCount * source.outputCount / leastCells, 1, 32);
}

// The `sumCount` sums that add(block, sums) adds each block to.
template <class Add>
std::vector<double> sumOverRows(const DerivativeSource& source, size_t sumCount, Machine& machine,
                                const Add& add) {
  std::vector<std::vector<double>> partials(countRanges(source, sumCount));
  forRowBlocks(source, partials.size(), machine, [&](const RowBlock& block, size_t range) {
    if (partials[range].empty()) partials[range].resize(sumCount);
    add(block, partials[range].data());
  });
  std::vector<double> sums(sumCount);
  for (const std::vector<double>& partial : partials) {
    for (size_t index = 0; index < partial.size(); index++) {
      sums[index] += partial[index];
    }
  }
  return sums;
}

}  // namespace coppice
