#include "outputs/derivative_source.h"

#include "outputs/softmax.h"
#include "rows/formulas.h"

namespace coppice {
namespace {

void copyPairs(const DerivativeSource& source, RowBlock& block) {
  for (size_t output = 0; output < source.outputCount; output++) {
    const Pair* pairs = source.pairs.data() + output * source.rowCount + block.begin;
    for (size_t row = 0; row < block.size(); row++) {
      block.gradients[row * source.outputCount + output] = pairs[row].gradient;
      block.hessians[row * source.outputCount + output] = pairs[row].hessian;
    }
  }
}

// A missing target has no gradient and no Hessian.
template <class PairOf>
void deriveCells(const DerivativeSource& source, RowBlock& block, const PairOf& pairOf) {
  const double* scores = source.scores.data() + block.begin * source.outputCount;
  const double* targets = source.targets.data() + block.begin * source.outputCount;
  double* __restrict gradients = block.gradients.data();
  double* __restrict hessians = block.hessians.data();
  const size_t cellCount = block.gradients.size();
  for (size_t cell = 0; cell < cellCount; cell++) {
    const Pair pair = pairOf(scores[cell], targets[cell]);
    const bool isKnown = targets[cell] == targets[cell];
    gradients[cell] = isKnown ? pair.gradient : 0;
    hessians[cell] = isKnown ? pair.hessian : 0;
  }
}

void deriveSoftmax(const DerivativeSource& source, RowBlock& block) {
  const size_t classCount = source.outputCount;
  double* __restrict gradients = block.gradients.data();
  double* __restrict hessians = block.hessians.data();
  softmaxRows(source.scores.data() + block.begin * classCount, block.size(), classCount, gradients);
  const auto classes = static_cast<double>(classCount);
  const double factor = classes / (classes - 1);
  const size_t cellCount = block.gradients.size();
  for (size_t cell = 0; cell < cellCount; cell++) {
    hessians[cell] = factor * gradients[cell] * (1 - gradients[cell]);
  }
  for (size_t row = 0; row < block.size(); row++) {
    const double label = source.targets[block.begin + row];
    if (label >= 0 && label < classes)
      gradients[row * classCount + static_cast<size_t>(label)] -= 1;
  }
}

void applyWeights(const DerivativeSource& source, RowBlock& block) {
  for (size_t row = 0; row < block.size(); row++) {
    for (size_t output = 0; output < source.outputCount; output++) {
      const double weight = source.weightOf(block.begin + row, output);
      block.gradients[row * source.outputCount + output] *= weight;
      block.hessians[row * source.outputCount + output] *= weight;
    }
  }
}

}  // namespace

void DerivativeSource::read(size_t begin, size_t end, InstructionSet instructions,
                            RowBlock& block) const {
  block.begin = begin;
  block.end = end;
  block.gradients.resize(block.size() * outputCount);
  block.hessians.resize(block.size() * outputCount);
  if (!pairs.empty()) return copyPairs(*this, block);
  vectorized(instructions, [&] {
    if (formula == Formula::kSoftmax) {
      deriveSoftmax(*this, block);
    } else if (formula == Formula::kLogistic) {
      deriveCells(*this, block,
                  [](double score, double label) { return logisticPair(score, label); });
    } else {
      deriveCells(*this, block, [](double score, double target) {
        return Pair{score - target, 1};
      });
    }
    if (!weights.empty()) applyWeights(*this, block);
  });
}

}  // namespace coppice
