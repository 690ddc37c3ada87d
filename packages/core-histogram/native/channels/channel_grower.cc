#include "channels/channel_grower.h"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "channels/channel_histogram.h"

namespace coppice {
namespace {

constexpr uint32_t kProbedRows = 512;
// In additions of one cache line.
constexpr size_t kWorkPerShare = 4000;

// Builds the histogram of one part, and calls visit(feature) while its slots are in the cache.
template <class Visit>
void buildPart(const ChannelHistogram& histogram, const Part& part, const FeatureMask& isWanted,
               std::span<const uint32_t> rows, const double* total, Machine& machine,
               const Visit& visit) {
  std::vector<uint32_t> dense = part.denseFeatures;
  std::erase_if(dense, [&](uint32_t feature) { return !isWanted[feature]; });
  for (size_t first = 0; first < dense.size() && !machine.isCancelled; first += kFeaturesPerPass) {
    const auto features =
        std::span(dense).subspan(first, std::min(kFeaturesPerPass, dense.size() - first));
    histogram.buildDense(features, rows, machine.instructions);
    std::for_each(features.begin(), features.end(), visit);
  }
  if (part.sparseFeatures.empty()) return;
  histogram.buildSparse(part, rows, total, machine.instructions);
  for (const uint32_t feature : part.sparseFeatures) {
    if (isWanted[feature]) visit(feature);
  }
}

}  // namespace

std::optional<GrownTree> ChannelGrower::grow(const ChannelTable& channels, SplitScorer& scorer,
                                             std::span<const uint32_t> rows,
                                             const GrowOptions& options,
                                             std::span<uint32_t> leafOfRow) {
  channels_ = &channels;
  scorer_ = &scorer;
  options_ = options;
  // Where every split will be made, their order is free, and depth first holds few histograms.
  isDepthFirst_ = !scorer.hasState() && options.maxDepth < 31 &&
                  options.maxLeaves >= uint32_t{1} << options.maxDepth;
  options_.isDepthWise |= isDepthFirst_;
  features_ = featuresOfTree(options, store_.table().featureCount());
  scans_.clear();
  for (size_t share = 0; share < machine_.pool.size(); share++) {
    scans_.emplace_back(channels.layout(), scorer, options_, machine_.instructions);
  }
  tree_ = GrownTree();
  plantRoot(rows);
  if (!std::isfinite(noise_)) return std::nullopt;
  if (needsSplit(leaves_[0])) examine(leaves_[0], nullptr);
  offer(0);
  while (!open_.isEmpty() && leaves_.size() < options.maxLeaves && !machine_.isCancelled) {
    const uint32_t number = open_.takeNext();
    if (isStillBest(number)) splitLeaf(number);
  }
  open_.clear();

  const ChannelLayout& layout = channels.layout();
  std::vector<RowSet> leafRows;
  for (Node& leaf : leaves_) {
    tree_.leafValues.insert(tree_.leafValues.end(), leaf.total.data(),
                            leaf.total.data() + layout.counter());
    tree_.leafCover.push_back(leaf.total[layout.curvature()]);
    leafRows.push_back(leaf.rows);
    release(leaf);
  }
  partition_.label(leafRows, leafOfRow);
  return std::move(tree_);
}

void ChannelGrower::plantRoot(std::span<const uint32_t> rows) {
  leaves_.clear();
  heldBytes_ = 0;
  Node& root = leaves_.emplace_back();
  // One shard keeps the rows of every node in ascending order.
  root.rows = partition_.reset(store_.table(), rows, 1);
  root.branch = Branch::root(options_);
  root.total.assign(channels_->layout().width(), 0);
  vectorized(machine_.instructions, [&] {
    for (size_t first = 0; first < root.total.size(); first += kLanes) {
      for (const size_t row : partition_.rows(root.rows, 0)) {
        addLanes(&root.total[first], channels_->plane(first) + row * kLanes);
      }
    }
  });
  scorer_->beginTree(root.total.data());
  noise_ = measureNoise(partition_.rows(root.rows, 0));
  for (const double sum : root.total) {
    if (!std::isfinite(sum * sum)) noise_ = kInfinity;
  }
}

// Σg² / Σh of the channel where that is largest, over a sample of the rows.
double ChannelGrower::measureNoise(std::span<const uint32_t> rows) const {
  const ChannelLayout& layout = channels_->layout();
  const auto rowCount = static_cast<uint32_t>(rows.size());
  const uint32_t probeCount = std::min(rowCount, kProbedRows);
  std::vector<Pair> sums(layout.gradientCount, Pair{0, 0});
  for (uint32_t probe = 0; probe < probeCount; probe++) {
    const size_t row = rows[spreadPick(probe, probeCount, rowCount)];
    for (size_t channel = 0; channel < sums.size(); channel++) {
      sums[channel].gradient += channels_->at(row, channel) * channels_->at(row, channel);
      sums[channel].hessian += channels_->at(row, layout.curvature(channel));
    }
  }
  double noise = 0;
  for (const Pair& sum : sums) {
    if (sum.hessian > 0) noise = std::max(noise, sum.gradient / sum.hessian);
  }
  return noise;
}

// Under a scorer with state, a leaf that has waited gets its gain anew and then waits its turn.
bool ChannelGrower::isStillBest(uint32_t number) {
  Node& node = leaves_[number];
  if (!scorer_->hasState() || node.scoredAt == leaves_.size()) return true;
  ChannelScan& scan = scans_[0];
  scorer_->prepare(node);
  const double ownScore = scan.scoreOne(node, nullptr);
  const double gain = scan.scoreOne(node, node.best.left.data()) - ownScore;
  node.best.split.gain = gain > scan.leastGain(ownScore) ? gain : 0;
  node.scoredAt = leaves_.size();
  offer(number);
  return false;
}

void ChannelGrower::splitLeaf(uint32_t number) {
  const auto rightNumber = static_cast<uint32_t>(leaves_.size());
  leaves_.emplace_back();
  Node parent = std::exchange(leaves_[number], {});
  Node& left = leaves_[number];
  Node& right = leaves_[rightNumber];
  const Split& split = parent.best.split;
  const FeatureBins& bins = store_.table().bins(split.feature);
  std::vector<uint8_t> goesLeft;
  split.findSides(bins, goesLeft);
  const int32_t splitNumber =
      tree_.addSplit(parent.branch.parentSplit, number, split, split.gain, bins, goesLeft);
  std::tie(left.rows, right.rows) = partition_.split(parent.rows, split.feature, goesLeft);
  left.branch = parent.branch.child(options_, splitNumber, split.feature, 0);
  right.branch = parent.branch.child(options_, splitNumber, split.feature, 1);
  left.total = parent.best.left;
  right.total = parent.total;
  subtractChannels(right.total.data(), left.total.data(), right.total.size());
  scorer_->recordSplit(parent.total.data(), left.total.data(), right.total.data());

  Node& smaller = left.rows.size <= right.rows.size ? left : right;
  Node& larger = &smaller == &left ? right : left;
  if (!parent.histogram.empty() && needsSplit(larger)) {
    larger.histogram = std::move(parent.histogram);
    examine(smaller, &larger);
  } else {
    release(parent);
    if (needsSplit(smaller)) examine(smaller, nullptr);
    if (needsSplit(larger)) examine(larger, nullptr);
  }
  offer(number);
  offer(rightNumber);
}

bool ChannelGrower::needsSplit(const Node& node) const {
  return leaves_.size() < options_.maxLeaves && node.branch.canSplit(options_, node.rows.size);
}

// As SplitFinder::examine: a `sibling` must hold their parent's histogram.
void ChannelGrower::examine(Node& node, Node* sibling) {
  acquire(node);
  struct Side {
    Node& node;
    NodeSearch search;
    FeatureMask allowed;
    std::vector<ChannelSplit> bestOfShare;
  };
  std::vector<Side> sides;
  for (Node* own : {&node, sibling}) {
    if (!own || !needsSplit(*own)) continue;
    scorer_->prepare(*own);
    const NodeSearch search{*own, scans_[0].scoreOne(*own, nullptr), ~own->branch.seed, noise_};
    FeatureMask storage;
    sides.push_back(
        {*own, search,
         featuresOfNode(options_, features_, own->branch.groups, own->branch.seed, storage),
         std::vector<ChannelSplit>(scans_.size())});
  }

  const size_t width = channels_->layout().width();
  const ChannelHistogram built{store_, *channels_, node.histogram.data()};
  auto examinePart = [&](size_t part, size_t, size_t share) {
    auto scanFeature = [&](uint32_t feature) {
      const FeatureSlots& bins = store_.slotsOf(feature);
      const size_t offset = bins.first * width;
      vectorized(machine_.instructions, [&] {
        if (sibling)
          subtractChannels(&sibling->histogram[offset], built.slotsOf(feature),
                           bins.count() * width);
      });
      for (Side& side : sides) {
        if (!side.allowed[feature]) continue;
        scans_[share].improve(side.search, feature, bins, &side.node.histogram[offset],
                              side.bestOfShare[share]);
      }
    };
    buildPart(built, store_.parts()[part], features_, partition_.rows(node.rows, 0),
              node.total.data(), machine_, scanFeature);
  };
  const size_t slots = node.rows.size * store_.updatesPerRow() + 4 * store_.slotCount();
  const size_t shares = machine_.pool.sharesFor(slots * width / kLanes, kWorkPerShare);
  machine_.pool.forBlocks(store_.parts().size(), 1, shares, examinePart);

  for (Side& side : sides) {
    side.node.scoredAt = leaves_.size();
    for (ChannelSplit& found : side.bestOfShare) {
      if (side.node.best.split.isBeatenBy(found.split.gain, found.split.feature))
        side.node.best = std::move(found);
    }
  }
}

void ChannelGrower::offer(uint32_t number) {
  Node& node = leaves_[number];
  const double gain = node.best.split.gain;
  // Past the budget a leaf waits without its histogram, and both its children are built.
  if (gain == 0 || heldBytes_ > options_.histogramBytes) release(node);
  const uint32_t level = isDepthFirst_ ? options_.maxDepth - node.branch.depth : node.branch.depth;
  if (gain > 0) open_.add(options_, number, level, gain);
}

void ChannelGrower::acquire(Node& node) {
  if (!spare_.empty()) {
    node.histogram = std::move(spare_.back());
    spare_.pop_back();
  }
  node.histogram.resize(store_.slotCount() * channels_->layout().width());
  heldBytes_ += histogramBytes();
}

void ChannelGrower::release(Node& node) {
  if (node.histogram.empty()) return;
  heldBytes_ -= histogramBytes();
  spare_.push_back(std::exchange(node.histogram, {}));
}

}  // namespace coppice
