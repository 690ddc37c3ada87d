#include "linear/linear_scan.h"

#include <algorithm>

namespace coppice {
namespace {

// A gain this small beside the scores that it is the difference of is only their rounding.
constexpr double kRoundingShare = 1e-11;
constexpr double kHugeRidge = 1e100;
// CategoryScan counts Hessians in units far below their total.
constexpr double kHessianUnits = 1e12;

// The paper's penalty is on the factor β of the parent's whole line, and what is fitted here is β
// times the parent's own factor.
double secondRidge(const LinearSearch& search) {
  const double ridge = search.options.l2;
  const bool fitsFactor =
      search.linear.fitting == Fitting::kHalfAdditive && !search.leaf.regressors.empty();
  const double square = search.leaf.factor * search.leaf.factor;
  if (!fitsFactor) return ridge;
  return square > ridge / kHugeRidge ? ridge / square : kHugeRidge;
}

}  // namespace

SideFit LinearScan::fitWhole(Channels channels, const double* total, double ridge) {
  const uint16_t onlyBin[] = {0};
  systems_.sumPrefixes(channels, total, onlyBin, nullptr);
  systems_.solve(1, 2, ridge, ridge);
  SideFit fit;
  systems_.readFit(0, 0, fit);
  return fit;
}

void LinearScan::listFilledBins(const Candidate& candidate) {
  order_.resize(candidate.bins.binCount());
  size_t count = 0;
  for (size_t bin = 0; bin < order_.size(); bin++) {
    order_[count] = static_cast<uint16_t>(bin);
    count += candidate.slots[bin * candidate.channels.stride() + Channels::kCount] > 0;
  }
  order_.resize(count);
}

// Tries the prefixes of `order_` of `begin` bins up to, not including, `end` bins. Returns the
// length of the one that became `best`, or 0.
size_t LinearScan::tryPrefixes(const Candidate& candidate, size_t begin, size_t end,
                               double penalty) {
  const auto& [search, feature, bins, slots, channels] = candidate;
  const GrowOptions& options = search.options;
  const bool addsRegressor = bins.regressor.varies() && search.leaf.canAdd(search.linear, feature);
  const double* regressor = addsRegressor ? bins.regressor.ofBin.data() : nullptr;
  withChannels(channels.basisSize, [&](Channels known) {
    systems_.sumPrefixes(known, candidate.slots, order_, regressor);
  });

  const Totals total = systems_.prefix(order_.size());
  auto isLarge = [&](const Totals& side) {
    return side.count >= options.minLeafRows && side.hessian >= options.minLeafHessian;
  };
  while (begin < end && !isLarge(systems_.prefix(begin))) {
    begin++;
  }
  while (begin < end && !isLarge(total - systems_.prefix(end - 1))) {
    end--;
  }
  if (begin >= end) return 0;

  systems_.solve(begin, end, options.l2, secondRidge(search));
  size_t bestCut = 0;
  double bestScore = systems_.scoreOfCut(0);
  for (size_t cut = 1; cut < end - begin; cut++) {
    if (!(systems_.scoreOfCut(cut) > bestScore)) continue;
    bestCut = cut;
    bestScore = systems_.scoreOfCut(cut);
  }
  const double gain = bestScore - search.baseline - penalty;
  const bool isReal = gain > options.minGain + kRoundingShare * bestScore && gain < kInfinity;
  if (!isReal || !best.split.isBeatenBy(gain, feature)) return 0;
  best.split.gain = gain;
  best.split.feature = feature;
  best.split.left = systems_.prefix(begin + bestCut);
  best.addsRegressor = addsRegressor;
  systems_.readFit(bestCut, 0, best.sides[0]);
  systems_.readFit(bestCut, 1, best.sides[1]);
  return begin + bestCut;
}

void LinearScan::scanNumbers(const Candidate& candidate) {
  const uint16_t missingBin = candidate.bins.missingBin;
  const bool hasMissing = order_.back() == missingBin;
  auto keepCut = [&](size_t length, bool sendsMissingLeft) {
    const uint32_t last = order_[length - 1];
    const uint32_t next = order_[length];
    best.split.lastLeftBin = next == missingBin ? next - 1 : last + (next - 1 - last) / 2;
    best.split.leftBins.clear();
    best.split.sendsMissingLeft = sendsMissingLeft;
  };
  if (const size_t length = tryPrefixes(candidate, 1, order_.size(), 0)) {
    keepCut(length, !hasMissing && 2 * best.split.left.count >= candidate.search.leaf.rows.size);
  }
  if (!hasMissing) return;
  std::rotate(order_.begin(), order_.end() - 1, order_.end());
  if (const size_t length = tryPrefixes(candidate, 2, order_.size(), 0)) keepCut(length, true);
}

// Levels have no line to follow. They are grouped by what the leaf's line leaves over, as for
// constant leaves, and that one grouping is then scored with linear fits.
void LinearScan::scanCategories(const Candidate& candidate) {
  const auto& [search, feature, bins, slots, channels] = candidate;
  const LinearLeaf& leaf = search.leaf;
  if (!(leaf.fit.hessian > 0)) return;
  Scale scale;
  scale.hessianUnit = leaf.fit.hessian / kHessianUnits;
  scale.perHessian = 1 / scale.hessianUnit;
  running_.clear();
  Totals total;
  for (size_t bin = 0; bin < bins.binCount(); bin++) {
    const double* slot = slots + bin * channels.stride();
    double gradient = slot[channels.gradient(0)];
    for (size_t position = 1; position < channels.basisSize; position++) {
      gradient += slot[channels.at(0, position)] *
                  (search.linear.keepsLine() ? leaf.factor : leaf.weights[position - 1]);
    }
    const auto count = static_cast<uint64_t>(slot[Channels::kCount]);
    if (count > 0)
      total = total + Totals{gradient, slot[channels.hessian()] * scale.perHessian, count};
    running_.push_back({total});
  }
  const NodeObjective objective(search.options, scale, total, {});
  Split grouping;
  categories_.improve(objective, search.options, scale, feature, running_.data(), bins.missingBin,
                      search.noise * scale.hessianUnit, grouping);
  if (grouping.gain == 0) return;

  std::vector<uint8_t> goesLeft;
  grouping.findSides(bins, goesLeft);
  const auto right = std::stable_partition(order_.begin(), order_.end(),
                                           [&](uint16_t bin) { return goesLeft[bin]; });
  const auto length = static_cast<size_t>(right - order_.begin());
  const double penalty =
      std::max(objective.plainGain(grouping.left) - grouping.gain, 0.0) * scale.perHessian;
  if (tryPrefixes(candidate, length, length + 1, penalty) == 0) return;
  best.split.leftBins = std::move(grouping.leftBins);
  best.split.sendsMissingLeft = grouping.sendsMissingLeft;
}

void LinearScan::scan(const LinearSearch& search, uint32_t feature, const FeatureBins& bins,
                      const double* slots, InstructionSet instructions) {
  const Candidate candidate{search, feature, bins, slots, {search.leaf.basisSize(search.linear)}};
  listFilledBins(candidate);
  if (order_.size() < 2) return;
  if (bins.isCategorical) {
    scanCategories(candidate);
  } else {
    vectorized(instructions, [&] { scanNumbers(candidate); });
  }
}

}  // namespace coppice
