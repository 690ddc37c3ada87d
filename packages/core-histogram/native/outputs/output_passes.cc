#include "outputs/output_passes.h"

#include <cmath>
#include <functional>

#include "outputs/softmax.h"

namespace coppice {
namespace {

constexpr size_t kBlockCells = 1 << 11;
constexpr size_t kCellsPerShare = 1 << 14;
// Below this size of score, a series is more exact than the quotient.
constexpr double kSmallScore = 1e-3;

void addTo(double* __restrict sums, const double* __restrict values, size_t count) {
  for (size_t index = 0; index < count; index++) {
    sums[index] += values[index];
  }
}

// Calls visit(begin, end) on blocks of rows, on all threads.
template <class Visit>
void forRows(size_t rowCount, size_t width, Machine& machine, const Visit& visit) {
  const size_t shares = machine.pool.sharesFor(rowCount * width, kCellsPerShare);
  machine.pool.forBlocks(rowCount, divideUp(kBlockCells, width), shares,
                         [&](size_t begin, size_t end, size_t) {
                           vectorized(machine.instructions, [&] { visit(begin, end); });
                         });
}

}  // namespace

void storePairs(const DerivativeSource& source, std::span<Pair> pairs, Machine& machine) {
  const size_t width = source.outputCount;
  forRowBlocks(source, countRanges(source), machine, [&](const RowBlock& block, size_t) {
    for (size_t output = 0; output < width; output++) {
      Pair* own = pairs.data() + output * source.rowCount + block.begin;
      for (size_t row = 0; row < block.size(); row++) {
        own[row] = {block.gradients[row * width + output], block.hessians[row * width + output]};
      }
    }
  });
}

std::vector<double> sumSquares(const DerivativeSource& source, Machine& machine) {
  const size_t width = source.outputCount;
  return sumOverRows(source, width, machine, [&](const RowBlock& block, double* __restrict sums) {
    for (size_t row = 0; row < block.size(); row++) {
      const double* gradients = block.gradients.data() + row * width;
      for (size_t output = 0; output < width; output++) {
        sums[output] += gradients[output] * gradients[output];
      }
    }
  });
}

std::vector<double> multiplyByGram(const DerivativeSource& source, std::span<const double> vectors,
                                   Machine& machine) {
  const size_t width = source.outputCount;
  auto addBlock = [&](const RowBlock& block, double* __restrict sums) {
    Buffer<double> products(width);
    for (size_t row = 0; row < block.size(); row++) {
      const double* gradients = block.gradients.data() + row * width;
      for (size_t first = 0; first < vectors.size(); first += width) {
        for (size_t output = 0; output < width; output++) {
          products[output] = gradients[output] * vectors[first + output];
        }
        const double along = foldInRuns(products.data(), width, 0, std::plus<double>());
        for (size_t output = 0; output < width; output++) {
          sums[first + output] += along * gradients[output];
        }
      }
    }
  };
  return sumOverRows(source, vectors.size(), machine, addBlock);
}

void logisticBounds(const DerivativeSource& source, const RowBlock& block,
                    double* __restrict bounds) {
  const size_t firstCell = block.begin * source.outputCount;
  const double* scores = source.scores.data() + firstCell;
  const double* labels = source.targets.data() + firstCell;
  const double* gradients = block.gradients.data();
  const size_t cellCount = block.gradients.size();
  // The gradient is weight × (σ - label), and tanh(s / 2) = 2σ - 1.
  auto boundOf = [&](size_t cell, double weight) {
    const double score = scores[cell];
    const double quotient = (gradients[cell] + weight * (labels[cell] - 0.5)) / score;
    const double series = weight * (0.25 - score * score * (1.0 / 48));
    return std::abs(score) < kSmallScore ? series : quotient;
  };
  for (size_t cell = 0; source.weights.empty() && cell < cellCount; cell++) {
    bounds[cell] = boundOf(cell, 1);
  }
  for (size_t row = 0; !source.weights.empty() && row < block.size(); row++) {
    for (size_t output = 0; output < source.outputCount; output++) {
      const size_t cell = row * source.outputCount + output;
      bounds[cell] = boundOf(cell, source.weightOf(block.begin + row, output));
    }
  }
}

std::vector<double> sumByGroup(const DerivativeSource& source, std::span<const uint32_t> groupOfRow,
                               size_t groupCount, bool withBounds, Machine& machine) {
  const size_t width = source.outputCount;
  const size_t groupSums = (withBounds ? 3 : 2) * width;
  auto addBlock = [&](const RowBlock& block, double* sums) {
    Buffer<double> bounds(withBounds ? block.gradients.size() : 0);
    if (withBounds) logisticBounds(source, block, bounds.data());
    for (size_t row = 0; row < block.size(); row++) {
      const size_t group = groupOfRow[block.begin + row];
      if (group >= groupCount) continue;
      double* own = sums + group * groupSums;
      addTo(own, block.gradients.data() + row * width, width);
      addTo(own + width, block.hessians.data() + row * width, width);
      if (withBounds) addTo(own + 2 * width, bounds.data() + row * width, width);
    }
  };
  return sumOverRows(source, groupCount * groupSums, machine, addBlock);
}

void sumOverOutputs(const DerivativeSource& source, std::span<Pair> pairs, Machine& machine) {
  const size_t width = source.outputCount;
  forRowBlocks(source, countRanges(source), machine, [&](const RowBlock& block, size_t) {
    Buffer<double> bounds(block.gradients.size());
    logisticBounds(source, block, bounds.data());
    for (size_t row = 0; row < block.size(); row++) {
      Pair sum{0, 0};
      for (size_t cell = row * width; cell < (row + 1) * width; cell++) {
        sum.gradient += block.gradients[cell];
        sum.hessian += bounds[cell];
      }
      pairs[block.begin + row] = sum;
    }
  });
}

void addLeafVectors(std::span<double> scores, std::span<const uint32_t> leafOfRow,
                    std::span<const double> values, Machine& machine) {
  const size_t width = scores.size() / leafOfRow.size();
  forRows(leafOfRow.size(), width, machine, [&](size_t begin, size_t end) {
    for (size_t row = begin; row < end; row++) {
      addTo(scores.data() + row * width, values.data() + leafOfRow[row] * width, width);
    }
  });
}

void linkScores(Formula formula, std::span<const double> scores, size_t outputCount,
                std::span<double> chances, Machine& machine) {
  forRows(scores.size() / outputCount, outputCount, machine, [&](size_t begin, size_t end) {
    const double* __restrict from = scores.data() + begin * outputCount;
    double* __restrict to = chances.data() + begin * outputCount;
    if (formula == Formula::kSoftmax) return softmaxRows(from, end - begin, outputCount, to);
    for (size_t cell = 0; cell < (end - begin) * outputCount; cell++) {
      to[cell] = LabelChances(from[cell]).positive;
    }
  });
}

}  // namespace coppice
