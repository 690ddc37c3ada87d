#include "rows/derivatives.h"

#include <algorithm>
#include <vector>

#include "rows/formulas.h"

namespace coppice {
namespace {

constexpr size_t kBlockValues = 1 << 12;
constexpr size_t kValuesPerShare = 1 << 15;

void squaredError(const DerivativeTask& task, size_t begin, size_t end) {
  const double* scores = task.scores.data();
  const double* targets = task.targets.data();
  Pair* __restrict pairs = task.pairs.data();
  for (size_t row = begin; row < end; row++) {
    pairs[row].gradient = scores[row] - targets[row];
    pairs[row].hessian = 1;
  }
}

void logistic(const DerivativeTask& task, size_t begin, size_t end) {
  const double* scores = task.scores.data();
  const double* targets = task.targets.data();
  Pair* __restrict pairs = task.pairs.data();
  for (size_t row = begin; row < end; row++) {
    pairs[row] = logisticPair(scores[row], targets[row]);
  }
}

// Works output by output on a transposed block, so that its loops run along rows and vectorise.
void softmax(const DerivativeTask& task, size_t begin, size_t end) {
  const size_t classes = task.outputCount;
  const size_t count = end - begin;
  const double* scores = task.scores.data() + begin * classes;
  const double* targets = task.targets.data() + begin;
  std::vector<double> work((classes + 1) * count);
  double* sums = work.data() + classes * count;
  for (size_t row = 0; row < count; row++) {
    const double* own = scores + row * classes;
    const double largest = *std::max_element(own, own + classes);
    for (size_t output = 0; output < classes; output++) {
      work[output * count + row] = std::max(own[output] - largest, -kLargestExponent);
    }
  }
  for (size_t output = 0; output < classes; output++) {
    double* __restrict powers = work.data() + output * count;
    for (size_t row = 0; row < count; row++) {
      powers[row] = portableExp(powers[row]);
      sums[row] += powers[row];
    }
  }
  for (size_t row = 0; row < count; row++) {
    sums[row] = 1 / sums[row];
  }
  const double factor = static_cast<double>(classes) / static_cast<double>(classes - 1);
  for (size_t output = 0; output < classes; output++) {
    const double* powers = work.data() + output * count;
    Pair* __restrict pairs = task.pairs.data() + output * task.targets.size() + begin;
    const auto label = static_cast<double>(output);
    for (size_t row = 0; row < count; row++) {
      const double probability = powers[row] * sums[row];
      pairs[row].gradient = probability - (targets[row] == label ? 1.0 : 0.0);
      pairs[row].hessian = factor * probability * (1 - probability);
    }
  }
}

void applyWeights(const DerivativeTask& task, size_t begin, size_t end) {
  const double* weights = task.weights.data();
  for (size_t output = 0; output < task.outputCount; output++) {
    Pair* __restrict pairs = task.pairs.data() + output * task.targets.size();
    for (size_t row = begin; row < end; row++) {
      pairs[row].gradient *= weights[row];
      pairs[row].hessian *= weights[row];
    }
  }
}

size_t rowsPerBlock(size_t outputCount) {
  return std::max<size_t>(kBlockValues / outputCount, 16);
}

}  // namespace

void computeDerivatives(const DerivativeTask& task, Machine& machine) {
  auto computeBlock = [&](size_t begin, size_t end, size_t) {
    vectorized(machine.instructions, [&] {
      if (task.formula == Formula::kSquaredError) squaredError(task, begin, end);
      if (task.formula == Formula::kLogistic) logistic(task, begin, end);
      if (task.formula == Formula::kSoftmax) softmax(task, begin, end);
      if (!task.weights.empty()) applyWeights(task, begin, end);
    });
  };
  const size_t shares = machine.pool.sharesFor(task.scores.size(), kValuesPerShare);
  machine.pool.forBlocks(task.targets.size(), rowsPerBlock(task.outputCount), shares, computeBlock);
}

bool addLeafValues(std::span<double> scores, std::span<const uint32_t> leafOfRow,
                   std::span<const double> values, std::span<const uint32_t> starts,
                   Machine& machine) {
  const size_t outputCount = starts.size() - 1;
  const size_t rowCount = scores.size() / outputCount;
  std::atomic<bool> isValid{true};
  auto addBlock = [&](size_t begin, size_t end, size_t) {
    for (size_t output = 0; output < outputCount; output++) {
      const auto own = values.subspan(starts[output], starts[output + 1] - starts[output]);
      const uint32_t* leaves = leafOfRow.data() + output * rowCount;
      double* target = scores.data() + output;
      for (size_t row = begin; row < end; row++) {
        const uint32_t leaf = leaves[row];
        if (leaf >= own.size()) {
          isValid = false;
          return;
        }
        target[row * outputCount] += own[leaf];
      }
    }
  };
  const size_t shares = machine.pool.sharesFor(scores.size(), kValuesPerShare);
  machine.pool.forBlocks(rowCount, rowsPerBlock(outputCount), shares, addBlock);
  return isValid;
}

}  // namespace coppice
