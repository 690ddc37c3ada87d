// What a split is, and what it is worth.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "binning/feature_bins.h"
#include "growth/grow_options.h"
#include "growth/sums.h"

namespace coppice {

// The interval that monotone constraints and the step limit leave for the values below a node.
struct Bounds {
  double lower = -kInfinity;
  double upper = kInfinity;
};

struct Split {
  // In the units of the node's scale; 0 when there is no split.
  double gain = 0;
  uint32_t feature = 0;
  // Numeric: the last bin of values that goes left.
  uint32_t lastLeftBin = 0;
  // Categorical: the bins of values that go left. The rare bin is never among them.
  std::vector<uint16_t> leftBins;
  bool sendsMissingLeft = false;
  Totals left;

  // Sets a 0 or a 1 for each bin of the feature.
  void findSides(const FeatureBins& bins, std::vector<uint8_t>& goesLeft) const {
    goesLeft.assign(bins.binCount(), 0);
    if (!bins.isCategorical) std::fill_n(goesLeft.begin(), lastLeftBin + 1, 1);
    for (const uint16_t bin : leftBins) {
      goesLeft[bin] = 1;
    }
    goesLeft[bins.missingBin] = sendsMissingLeft;
  }

  // The tie rule between features: of equal gains, the first feature wins.
  bool isBeatenBy(double otherGain, uint32_t otherFeature) const {
    return otherGain > gain || (otherGain == gain && gain > 0 && otherFeature < feature);
  }
};

// The regularised second-order objective of one node, with everything in the units of its scale.
// A set of rows with value w scores -(2 G w + 2 l1 |w| + (H + l2) w²), which is G² / (H + l2) at
// the best w when nothing constrains it.
class NodeObjective {
 public:
  NodeObjective(const GrowOptions& options, const Scale& scale, const Totals& total, Bounds bounds)
      : total_(total),
        minRows_(options.minLeafRows),
        l1_(std::min(options.l1 * scale.perGradient, kHugePenalty)),
        l2_(std::min(options.l2 * scale.perHessian, kHugePenalty)),
        // Sums are whole numbers, so a half keeps every denominator positive.
        minHessian_(std::max(options.minLeafHessian * scale.perHessian, l2_ > 1e-9 ? 0 : 0.5)),
        valueUnit_(scale.gradientUnit * scale.perHessian),
        lower_(bounds.lower / valueUnit_),
        upper_(bounds.upper / valueUnit_),
        parentScore_(total.hessian + l2_ > 0 ? score(total, value(total)) : 0),
        leastGain_(options.minGain * scale.perGradient / valueUnit_ +
                   kRoundingShare * std::abs(parentScore_)) {}

  const Totals& total() const { return total_; }
  // A split must gain more than this.
  double leastGain() const { return leastGain_; }
  // Whether `plainGain` applies.
  bool isPlain() const { return l1_ == 0 && lower_ == -kInfinity && upper_ == kInfinity; }

  bool isLargeEnough(const Totals& side) const {
    return (side.count >= minRows_) & (side.hessian >= minHessian_);
  }

  // The gain of a split, with one division.
  double plainGain(const Totals& left) const {
    const Totals right = total_ - left;
    const double leftCurvature = left.hessian + l2_;
    const double rightCurvature = right.hessian + l2_;
    const double numerator = left.gradient * left.gradient * rightCurvature +
                             right.gradient * right.gradient * leftCurvature;
    return numerator / (leftCurvature * rightCurvature) - parentScore_;
  }

  // With L1 and bounds. 0 if the values of the sides are not ordered as `direction` asks.
  double constrainedGain(const Totals& left, double direction) const {
    const Totals right = total_ - left;
    const double leftValue = value(left);
    const double rightValue = value(right);
    const double gain = score(left, leftValue) + score(right, rightValue) - parentScore_;
    return direction * (rightValue - leftValue) < 0 ? 0 : gain;
  }

  // The best value for a set of rows, in the user's units.
  double leafValue(const Totals& rows) const {
    return rows.hessian + l2_ > 0 ? value(rows) * valueUnit_ : 0;
  }

 private:
  static constexpr double kHugePenalty = 1e100;
  // A gain this small beside the scores that it is the difference of is only their rounding.
  static constexpr double kRoundingShare = 1e-13;

  double value(const Totals& rows) const {
    const double shrunk = rows.gradient - std::min(std::max(rows.gradient, -l1_), l1_);
    return std::min(std::max(-shrunk / (rows.hessian + l2_), lower_), upper_);
  }

  double score(const Totals& rows, double value) const {
    const double linear = rows.gradient * value + l1_ * std::abs(value);
    return -(2 * linear + (rows.hessian + l2_) * value * value);
  }

  Totals total_;
  uint64_t minRows_;
  double l1_;
  double l2_;
  double minHessian_;
  double valueUnit_;
  double lower_;
  double upper_;
  double parentScore_;
  double leastGain_;
};

}  // namespace coppice
