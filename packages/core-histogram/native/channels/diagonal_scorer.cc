#include <algorithm>

#include "channels/split_scorer.h"

namespace coppice {

DiagonalScorer::DiagonalScorer(const ChannelLayout& layout, std::span<const double> penalties,
                               InstructionSet instructions)
    : layout_(layout), penalties_(penalties), instructions_(instructions) {
  const auto [least, most] = std::minmax_element(penalties.begin(), penalties.end());
  runLength_ = layout.curvatureCount == 1 && *least == *most ? layout.gradientCount : 1;
}

void DiagonalScorer::score(const ScoredNode& node, const Batch* left, Batch*, Batch& scores) const {
  vectorized(instructions_, [&] {
    Batch sum{};
    for (size_t first = 0; first < layout_.gradientCount; first += runLength_) {
      Batch leftSquares{};
      Batch rightSquares{};
      for (size_t channel = first; channel < first + runLength_; channel++) {
        const double total = node.total[channel];
#pragma GCC unroll 1
        for (size_t index = 0; index < kBatchSize; index++) {
          const double gradient = left[channel].at[index];
          leftSquares.at[index] += gradient * gradient;
          rightSquares.at[index] += (total - gradient) * (total - gradient);
        }
      }
      const Batch& curvatures = left[layout_.curvature(first)];
      const double total = node.total[layout_.curvature(first)];
      const double penalty = penalties_[first];
      // A side without curvature earns nothing. The difference of two sums may leave it a trace.
      const double least = 1e-12 * total;
#pragma GCC unroll 1
      for (size_t index = 0; index < kBatchSize; index++) {
        const double leftCurvature = curvatures.at[index] + penalty;
        const double rightCurvature = total - curvatures.at[index] + penalty;
        const double leftScore = leftSquares.at[index] / leftCurvature;
        const double rightScore = rightSquares.at[index] / rightCurvature;
        sum.at[index] +=
            (leftCurvature > least ? leftScore : 0) + (rightCurvature > least ? rightScore : 0);
      }
    }
    scores = sum;
  });
}

}  // namespace coppice
