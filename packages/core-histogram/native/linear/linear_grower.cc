#include "linear/linear_grower.h"

#include <tuple>
#include <utility>

#include "growth/precision.h"

namespace coppice {
namespace {

// In doubles of a histogram.
constexpr size_t kScanWorkPerShare = 2048;

}  // namespace

LinearGrower::LinearGrower(const BinnedTable& table, RowPartition& partition, Machine& machine)
    : table_(table),
      partition_(partition),
      machine_(machine),
      builder_(table, machine),
      scans_(machine.pool.size()) {}

std::optional<GrownTree> LinearGrower::grow(std::span<const Pair> pairs,
                                            std::span<const uint32_t> rows,
                                            const GrowOptions& options, const LinearOptions& linear,
                                            std::span<uint32_t> leafOfRow) {
  const PairRange range = measurePairs(pairs, rows, machine_);
  if (!range.isValid()) return std::nullopt;
  pairs_ = pairs;
  options_ = options;
  options_.l1 = 0;
  linear_ = linear;
  const auto fittedCount = static_cast<uint32_t>(rows.empty() ? pairs.size() : rows.size());
  noise_ = choosePrecision(pickProbes(pairs, rows, 0, fittedCount), range, options, fittedCount)
               .relativeNoise *
           range.largestGradient * range.largestGradient;
  mask_ = featuresOfTree(options, table_.featureCount());
  features_.clear();
  for (uint32_t feature = 0; feature < mask_.size(); feature++) {
    if (mask_[feature]) features_.push_back(feature);
  }
  tree_ = GrownTree();
  // One shard, as floating-point sums need the rows in one order.
  plantRoot(partition_.reset(table_, rows, 1));
  while (!open_.isEmpty() && !machine_.isCancelled) {
    splitLeaf(open_.takeNext());
  }
  open_.clear();
  return finish(leafOfRow);
}

void LinearGrower::plantRoot(const RowSet& rows) {
  leaves_.clear();
  LinearLeaf& root = leaves_.emplace_back();
  root.rows = rows;
  root.branch = Branch::root(options_);
  for (const uint32_t feature : features_) {
    const bool isRegressor =
        linear_.fitting == Fitting::kAllFeatures && table_.bins(feature).regressor.varies();
    if (isRegressor && root.regressors.size() < kMostRegressors) root.regressors.push_back(feature);
  }
  build(root);
  root.fit = scans_[0].fitWhole({root.basisSize(linear_)}, root.histogram.data(), options_.l2);
  root.weights.assign(root.fit.coefficients.begin() + 1, root.fit.coefficients.end());
  offer(0);
}

void LinearGrower::splitLeaf(uint32_t number) {
  const auto rightNumber = static_cast<uint32_t>(leaves_.size());
  leaves_.emplace_back();
  LinearLeaf parent = std::exchange(leaves_[number], {});
  LinearLeaf* children[] = {&leaves_[number], &leaves_[rightNumber]};
  const Split& split = parent.best.split;
  const FeatureBins& bins = table_.bins(split.feature);
  split.findSides(bins, goesLeft_);
  const int32_t splitNumber =
      tree_.addSplit(parent.branch.parentSplit, number, split, split.gain, bins, goesLeft_);
  std::tie(children[0]->rows, children[1]->rows) =
      partition_.split(parent.rows, split.feature, goesLeft_);
  for (const uint32_t side : {0u, 1u}) {
    children[side]->branch = parent.branch.child(options_, splitNumber, split.feature, side);
    refit(parent, side, *children[side]);
  }
  buildChildren(parent, *children[0], *children[1]);
  offer(number);
  offer(rightNumber);
}

// Gives a child the model that the scan fitted to its side.
void LinearGrower::refit(const LinearLeaf& parent, size_t side, LinearLeaf& child) {
  const LinearSplit& best = parent.best;
  child.fit = best.sides[side];
  const std::vector<double>& coefficients = child.fit.coefficients;
  child.regressors = parent.regressors;
  if (best.addsRegressor) child.regressors.push_back(best.split.feature);
  if (!linear_.keepsLine()) {
    child.weights.assign(coefficients.begin() + 1, coefficients.end());
    return;
  }
  const double factor = parent.basisSize(linear_) == 2 ? coefficients[1] : 1;
  child.weights = parent.weights;
  if (!best.addsRegressor) {
    child.factor = factor;
    return;
  }
  for (double& weight : child.weights) {
    weight *= factor;
  }
  child.weights.push_back(coefficients.back());
  if (!needsSplit(child)) return;
  builder_.extendLine(partition_.rows(child.rows, 0), parent.regressors.empty(), factor,
                      best.split.feature, coefficients.back());
}

// A split that adds no regressor leaves every row's basis as it was, so siblings subtract.
void LinearGrower::buildChildren(LinearLeaf& parent, LinearLeaf& left, LinearLeaf& right) {
  LinearLeaf& smaller = left.rows.size <= right.rows.size ? left : right;
  LinearLeaf& larger = &smaller == &left ? right : left;
  if (parent.histogram.empty() || !needsSplit(larger)) {
    release(parent);
    if (needsSplit(smaller)) build(smaller);
    if (needsSplit(larger)) build(larger);
    return;
  }
  build(smaller);
  larger.histogram = std::move(parent.histogram);
  const size_t stride = Channels{larger.basisSize(linear_)}.stride();
  auto subtract = [&](size_t firstSlot, size_t endSlot) {
    double* __restrict whole = larger.histogram.data();
    const double* __restrict part = smaller.histogram.data();
    for (size_t index = firstSlot * stride; index < endSlot * stride; index++) {
      whole[index] -= part[index];
    }
  };
  vectorized(machine_.instructions, [&] {
    subtract(0, 1);
    for (const uint32_t feature : features_) {
      subtract(builder_.firstSlot(feature), builder_.firstSlot(feature + 1));
    }
  });
}

void LinearGrower::build(LinearLeaf& leaf) {
  if (!spare_.empty()) {
    leaf.histogram = std::move(spare_.back());
    spare_.pop_back();
  }
  builder_.build(leaf, partition_.rows(leaf.rows, 0), features_, pairs_, linear_);
}

void LinearGrower::release(LinearLeaf& leaf) {
  if (leaf.histogram.empty()) return;
  // Emptied, so that growing it later copies nothing.
  leaf.histogram.clear();
  spare_.push_back(std::exchange(leaf.histogram, {}));
}

bool LinearGrower::needsSplit(const LinearLeaf& leaf) const {
  const bool hasRoom = leaves_.size() < options_.maxLeaves;
  const bool isHeavy = leaf.fit.hessian >= 2 * options_.minLeafHessian;
  return hasRoom && isHeavy && leaf.branch.canSplit(options_, leaf.rows.size);
}

// Under additive fitting the children are scored on top of the leaf's line, so the leaf's own score
// is what its intercept b adds to that line, less its penalty: -(2 b G + b² H + λ |α|²).
double LinearGrower::baselineOf(const LinearLeaf& leaf) const {
  if (linear_.fitting != Fitting::kAdditive) return leaf.fit.score;
  constexpr Channels kChannels{1};
  const double intercept = leaf.intercept();
  double loss = intercept * (2 * leaf.histogram[kChannels.gradient(0)] +
                             intercept * leaf.histogram[kChannels.hessian()]);
  for (const double coefficient : leaf.fit.coefficients) {
    loss += options_.l2 * coefficient * coefficient;
  }
  return -loss;
}

void LinearGrower::findSplit(LinearLeaf& leaf) {
  const LinearSearch search{options_, linear_, leaf, baselineOf(leaf), noise_};
  const FeatureMask& allowed =
      featuresOfNode(options_, mask_, leaf.branch.groups, leaf.branch.seed, nodeMask_);
  const size_t stride = Channels{leaf.basisSize(linear_)}.stride();
  const size_t shares = machine_.pool.sharesFor(leaf.histogram.size(), kScanWorkPerShare);
  machine_.pool.run(shares, [&](size_t share) {
    scans_[share].best.split.gain = 0;
    for (size_t index = features_.size() * share / shares;
         index < features_.size() * (share + 1) / shares; index++) {
      const uint32_t feature = features_[index];
      if (!allowed[feature]) continue;
      const double* slots = &leaf.histogram[builder_.firstSlot(feature) * stride];
      scans_[share].scan(search, feature, table_.bins(feature), slots, machine_.instructions);
    }
  });
  const LinearSplit* best = &scans_[0].best;
  for (const LinearScan& scan : std::span(scans_).first(shares)) {
    if (best->split.isBeatenBy(scan.best.split.gain, scan.best.split.feature)) best = &scan.best;
  }
  leaf.best = *best;
}

void LinearGrower::offer(uint32_t number) {
  LinearLeaf& leaf = leaves_[number];
  if (needsSplit(leaf)) findSplit(leaf);
  const bool hasSplit = leaf.best.split.gain > 0;
  const bool isAffordable =
      open_.entries().size() * leaf.histogram.size() * sizeof(double) < options_.histogramBytes;
  if (!hasSplit || leaf.best.addsRegressor || !isAffordable) release(leaf);
  if (hasSplit) open_.add(options_, number, leaf.branch.depth, leaf.best.split.gain);
  open_.keepReachable(options_.maxLeaves - leaves_.size(),
                      [&](uint32_t dropped) { release(leaves_[dropped]); });
}

GrownTree LinearGrower::finish(std::span<uint32_t> leafOfRow) {
  GrownTree grown = std::move(tree_);
  grown.termStarts.push_back(0);
  std::vector<RowSet> leafRows;
  for (LinearLeaf& leaf : leaves_) {
    grown.leafValues.push_back(leaf.intercept());
    grown.leafCover.push_back(leaf.fit.hessian);
    for (size_t term = 0; term < leaf.regressors.size(); term++) {
      grown.termFeatures.push_back(leaf.regressors[term]);
      grown.coefficients.push_back(leaf.factor * leaf.weights[term]);
    }
    grown.termStarts.push_back(static_cast<uint32_t>(grown.termFeatures.size()));
    leafRows.push_back(leaf.rows);
    release(leaf);
  }
  partition_.label(leafRows, leafOfRow);
  return grown;
}

}  // namespace coppice
