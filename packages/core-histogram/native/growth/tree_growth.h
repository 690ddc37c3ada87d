// Grows one tree: takes the best open leaf, splits its rows, and examines its two children.
#pragma once

#include <tuple>
#include <vector>

#include "growth/grown_tree.h"
#include "growth/open_leaves.h"
#include "growth/precision.h"
#include "growth/split_finder.h"

namespace coppice {

template <class Sums>
class TreeGrowth {
 public:
  TreeGrowth(const RowStore& store, RowPartition& partition, Machine& machine)
      : store_(store),
        partition_(partition),
        machine_(machine),
        finder_(store, partition, machine) {}

  // Plants the root, which is then pending. With `isWide`, each leaf takes a scale of its own.
  void begin(const TreeContext& context, const RowSet& rows, const Scale& scale, bool isWide) {
    context_ = &context;
    isWide_ = isWide;
    rootScale_ = scale;
    tree_ = GrownTree();
    plantRoot(rows);
  }

  // The leaves whose total and best split must be found before `advance`.
  std::span<const Examination<Sums>> pending() const { return pending_; }
  SplitFinder<Sums>& finder() { return finder_; }
  bool isWide() const { return isWide_; }

  // Splits leaves until some are pending again. Returns false when the tree is complete.
  bool advance() {
    for (pending_.clear(); pending_.empty(); splitLeaf(open_.takeNext())) {
      offer(newest_);
      if (leaves_.size() > 1) offer(static_cast<uint32_t>(leaves_.size() - 1));
      if (open_.isEmpty() || machine_.isCancelled) return false;
    }
    return true;
  }

  // Grows the whole tree from the rows that are here.
  GrownTree growAlone(std::vector<RowSet>& leafRows) {
    do {
      for (const Examination<Sums>& both : pending_) {
        Leaf<Sums>& leaf = *both.leaf;
        if (isWide_ && leaf.branch.depth > 0)
          leaf.scale = fullScale(measure(leaf.rows), leaf.rows.size);
        finder_.examine(*context_, both);
      }
    } while (advance());
    return finish(leafRows);
  }

  // The largest gradient and Hessian of some rows.
  PairRange measure(const RowSet& rows) const {
    PairRange range;
    for (size_t shard = 0; shard < partition_.shardCount(); shard++) {
      const std::span<const uint32_t> own = partition_.rows(rows, shard);
      if (own.empty()) continue;
      const PairRange found = measurePairs(context_->pairs, own, machine_);
      range.largestGradient = std::max(range.largestGradient, found.largestGradient);
      range.largestHessian = std::max(range.largestHessian, found.largestHessian);
    }
    return range;
  }

  // `leafRows` receives the rows of each leaf.
  GrownTree finish(std::vector<RowSet>& leafRows) {
    for (Leaf<Sums>& leaf : leaves_) {
      tree_.leafValues.push_back(valueOf(leaf, leaf.total));
      tree_.leafCover.push_back(leaf.total.hessian * leaf.scale.hessianUnit);
      leafRows.push_back(leaf.rows);
      release(leaf);
    }
    return std::move(tree_);
  }

 private:
  const GrowOptions& options() const { return context_->options; }

  double valueOf(const Leaf<Sums>& leaf, const Totals& rows) const {
    const double value =
        NodeObjective(options(), leaf.scale, leaf.total, leaf.bounds).leafValue(rows);
    // Changing units can round a value past its bound. Adding zero turns -0 into +0.
    return std::clamp(value, leaf.bounds.lower, leaf.bounds.upper) + 0.0;
  }

  void plantRoot(const RowSet& rows) {
    open_.clear();
    pending_.clear();
    leaves_.clear();
    newest_ = 0;
    Leaf<Sums>& root = leaves_.emplace_back();
    root.rows = rows;
    root.scale = rootScale_;
    root.bounds = {-options().maxStep, options().maxStep};
    root.branch = Branch::root(options());
    planAlone(root);
  }

  void splitLeaf(uint32_t number) {
    const auto rightNumber = static_cast<uint32_t>(leaves_.size());
    leaves_.emplace_back();
    Leaf<Sums> parent = std::exchange(leaves_[number], {});
    Leaf<Sums>& left = leaves_[number];
    Leaf<Sums>& right = leaves_[rightNumber];
    const Split& split = parent.best;

    const FeatureBins& bins = store_.table().bins(split.feature);
    split.findSides(bins, goesLeft_);
    const Scale& scale = parent.scale;
    const double gain = split.gain * (scale.gradientUnit * scale.perHessian) * scale.gradientUnit;
    const int32_t splitNumber =
        tree_.addSplit(parent.branch.parentSplit, number, split, gain, bins, goesLeft_);
    std::tie(left.rows, right.rows) = partition_.split(parent.rows, split.feature, goesLeft_);
    inherit(parent, splitNumber, 0, left);
    inherit(parent, splitNumber, 1, right);
    separateBounds(parent, left, right);

    planChildren(parent, left, right);
    newest_ = number;
  }

  void inherit(const Leaf<Sums>& parent, int32_t splitNumber, uint32_t side,
               Leaf<Sums>& child) const {
    child.scale = parent.scale;
    child.total = side == 0 ? parent.best.left : parent.total - parent.best.left;
    child.bounds = parent.bounds;
    child.branch = parent.branch.child(options(), splitNumber, parent.best.feature, side);
  }

  // Below a monotone split, the two subtrees keep to their own sides of one value.
  void separateBounds(const Leaf<Sums>& parent, Leaf<Sums>& left, Leaf<Sums>& right) const {
    const int32_t direction =
        options().monotone.empty() ? 0 : options().monotone[parent.best.feature];
    if (direction == 0) return;
    const double halfway = valueOf(parent, left.total) / 2 + valueOf(parent, right.total) / 2;
    const double middle = std::clamp(halfway, parent.bounds.lower, parent.bounds.upper);
    (direction > 0 ? left : right).bounds.upper = middle;
    (direction > 0 ? right : left).bounds.lower = middle;
  }

  // Sizes are the counts in the totals, which take in the rows of other ranks too.
  void planChildren(Leaf<Sums>& parent, Leaf<Sums>& left, Leaf<Sums>& right) {
    const bool isLeftSmaller = left.total.count <= right.total.count;
    Leaf<Sums>& smaller = isLeftSmaller ? left : right;
    Leaf<Sums>& larger = isLeftSmaller ? right : left;
    auto needsSplit = [&](const Leaf<Sums>& leaf) {
      return splitsLeft() > 0 && leaf.branch.canSplit(options(), leaf.total.count);
    };
    if (parent.histogram && !isWide_ && needsSplit(larger)) {
      larger.histogram = std::move(parent.histogram);
      acquire(smaller, larger.histogram->isUsable);
      pending_.push_back({&smaller, &larger});
      return;
    }
    release(parent);
    for (Leaf<Sums>* child : {&smaller, &larger}) {
      // A leaf with a new scale needs its total again, even if it will not be split.
      if (isWide_ || needsSplit(*child)) planAlone(*child);
    }
  }

  void planAlone(Leaf<Sums>& leaf) {
    acquire(leaf, context_->features);
    pending_.push_back({&leaf, nullptr});
  }

  size_t splitsLeft() const { return options().maxLeaves - leaves_.size(); }

  void offer(uint32_t number) {
    Leaf<Sums>& leaf = leaves_[number];
    if (leaf.best.gain == 0 || isWide_) release(leaf);
    if (leaf.best.gain > 0) {
      // In the units of the root, where gains compare without overflow.
      const double gradientRatio = leaf.scale.gradientUnit * rootScale_.perGradient;
      const double hessianRatio = leaf.scale.hessianUnit / rootScale_.hessianUnit;
      const double gain = leaf.best.gain * (gradientRatio / hessianRatio) * gradientRatio;
      open_.add(options(), number, leaf.branch.depth, gain);
    }
    open_.keepReachable(splitsLeft(), [&](uint32_t dropped) { release(leaves_[dropped]); });
  }

  void acquire(Leaf<Sums>& leaf, const FeatureMask& usable) {
    const bool isOverBudget =
        histogramCount_ * store_.slotCount() * sizeof(Sums) >= options().histogramBytes;
    if (spare_.empty() && isOverBudget) releaseCheapest();
    if (spare_.empty()) {
      spare_.push_back(std::make_unique<Histogram<Sums>>());
      spare_.back()->slots.resize(store_.slotCount());
      histogramCount_++;
    }
    leaf.histogram = std::move(spare_.back());
    spare_.pop_back();
    leaf.histogram->isUsable = usable;
  }

  void release(Leaf<Sums>& leaf) {
    if (leaf.histogram) spare_.push_back(std::move(leaf.histogram));
  }

  // The children of the leaf with the fewest rows cost the least to build without their parent.
  void releaseCheapest() {
    Leaf<Sums>* cheapest = nullptr;
    for (const OpenLeaves::Entry& open : open_.entries()) {
      Leaf<Sums>& leaf = leaves_[open.leaf];
      if (leaf.histogram && (!cheapest || leaf.total.count < cheapest->total.count))
        cheapest = &leaf;
    }
    if (cheapest) release(*cheapest);
  }

  const RowStore& store_;
  RowPartition& partition_;
  Machine& machine_;
  SplitFinder<Sums> finder_;
  // Histograms outlive a tree, to be reused by the next.
  std::vector<std::unique_ptr<Histogram<Sums>>> spare_;
  size_t histogramCount_ = 0;

  const TreeContext* context_ = nullptr;
  bool isWide_ = false;
  Scale rootScale_;
  GrownTree tree_;
  std::vector<Leaf<Sums>> leaves_;
  // The left child of the latest split. Its right child is the last leaf.
  uint32_t newest_ = 0;
  std::vector<Examination<Sums>> pending_;
  OpenLeaves open_;
  std::vector<uint8_t> goesLeft_;
};

}  // namespace coppice
