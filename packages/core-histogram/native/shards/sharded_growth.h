// Drives the ordinary growth of a tree, with an exchange wherever that needs a sum over all rows.
//
// Under the full merge a rank keeps the merged histograms, so only the smaller child is sent. When
// features are elected it keeps its own, as each leaf elects other features, and sends both
// children.
#pragma once

#include <cstring>
#include <type_traits>

#include "growth/tree_growth.h"
#include "shards/roomy_sums.h"
#include "shards/shard_steps.h"

namespace coppice {

template <class Sums, class Merged = Sums>
class ShardedGrowth : public ShardSteps {
 public:
  // `growth` must have begun its tree.
  ShardedGrowth(TreeGrowth<Sums>& growth, const TreeContext& tree, const ShardPlan& plan,
                const RowStore& store, Machine& machine)
      : growth_(growth),
        tree_(tree),
        plan_(plan),
        store_(store),
        machine_(machine),
        ownOptions_(tree.options),
        scanners_(machine.pool.size(), FeatureScanner(store)) {
    // A rank votes on its share of the rows, so it takes that share of the limits.
    for (uint32_t* rows : {&ownOptions_.minLeafRows, &ownOptions_.minCategoryRows}) {
      *rows = static_cast<uint32_t>(divideUp(*rows, plan.rankCount));
    }
    ownOptions_.minLeafHessian /= plan.rankCount;
    ownOptions_.minGain /= plan.rankCount;
  }

  Message step(const Message& answer) override {
    if (answer.exchange == Exchange::kElection) return pack(answer.numbers);
    if (answer.exchange == Exchange::kSum) {
      merge(answer.words);
      if (!growth_.advance()) return {};
      if (growth_.isWide()) return measureLeaves();
    }
    if (answer.exchange == Exchange::kLargest) setScales(answer.numbers);
    buildLeaves();
    return plan_.isVoting ? listGains() : pack({});
  }

  GrownTree finish(std::vector<RowSet>& leafRows) override { return growth_.finish(leafRows); }

 private:
  static constexpr bool kIsRoomy = !std::is_same_v<Sums, Merged>;
  static constexpr size_t kWords = sizeof(Merged) / sizeof(uint64_t);
  static constexpr size_t kFeaturesPerBlock = 16;
  static constexpr size_t kSlotsPerShare = 4096;

  // A leaf whose total is sent, and after it the slots of `features`.
  struct Sent {
    Leaf<Sums>& leaf;
    Sums ownTotal;
    std::vector<uint32_t> features;
  };

  bool keepsMerged() const { return !plan_.isVoting && !kIsRoomy; }
  size_t featureCount() const { return store_.table().featureCount(); }

  Sums* slotsOf(Leaf<Sums>& leaf, size_t feature) const {
    return leaf.histogram->slots.data() + store_.slotsOf(feature).first;
  }

  Message measureLeaves() const {
    Message message{Exchange::kLargest, {}, {}};
    for (const Examination<Sums>& both : growth_.pending()) {
      const PairRange range = growth_.measure(both.leaf->rows);
      message.numbers.insert(message.numbers.end(), {range.largestGradient, range.largestHessian});
    }
    return message;
  }

  void setScales(std::span<const double> largest) {
    for (const Examination<Sums>& both : growth_.pending()) {
      const PairRange range{largest[0], 0, largest[1]};
      both.leaf->scale = fullScale(range, both.leaf->total.count, plan_.roomyShardRows);
      largest = largest.subspan(2);
    }
  }

  void buildLeaves() {
    sent_.clear();
    for (const auto [leaf, sibling] : growth_.pending()) {
      sent_.push_back({*leaf, growth_.finder().buildOnly(tree_, *leaf), {}});
      if (!sibling || keepsMerged()) continue;
      Sums total{};
      for (uint32_t feature = 0; feature < featureCount(); feature++) {
        if (!tree_.features[feature]) continue;
        const Sums* slots = growth_.finder().subtract(*sibling, feature, slotsOf(*leaf, feature));
        total = slots[store_.slotsOf(feature).missingBin];
      }
      sent_.push_back({*sibling, total, {}});
    }
  }

  // The features that a leaf could be split on. The root does not know its total yet.
  FeatureMask candidatesOf(const Leaf<Sums>& leaf) const {
    const uint64_t rowCount = leaf.branch.depth == 0 ? plan_.rowCount : leaf.total.count;
    if (!leaf.branch.canSplit(tree_.options, rowCount)) return FeatureMask(featureCount(), 0);
    FeatureMask storage;
    return tree_.featuresOf(leaf, storage);
  }

  Message listGains() {
    Message message{Exchange::kElection, std::vector<double>(sent_.size() * featureCount()), {}};
    double* gains = message.numbers.data();
    for (Sent& sent : sent_) {
      const FeatureMask candidates = candidatesOf(sent.leaf);
      const Search search(tree_, ownOptions_, sent.leaf, sent.ownTotal.unpack(sent.leaf.scale));
      auto scanBlock = [&](size_t begin, size_t end, size_t share) {
        vectorized(machine_.instructions, [&] {
          for (auto feature = static_cast<uint32_t>(begin); feature < end; feature++) {
            Split best;
            if (candidates[feature] && search.canSplit)
              scanners_[share].improve(search, feature, slotsOf(sent.leaf, feature), best);
            gains[feature] = candidates[feature] ? best.gain : -1;
          }
        });
      };
      const size_t shares = machine_.pool.sharesFor(store_.slotCount(), kSlotsPerShare);
      machine_.pool.forBlocks(featureCount(), kFeaturesPerBlock, shares, scanBlock);
      gains += featureCount();
    }
    return message;
  }

  // With no `elected`, all features are sent.
  Message pack(std::span<const double> elected) {
    size_t slotCount = sent_.size();
    for (size_t index = 0; index < sent_.size(); index++) {
      Sent& sent = sent_[index];
      const FeatureMask wanted =
          keepsMerged() ? sent.leaf.histogram->isUsable : candidatesOf(sent.leaf);
      for (uint32_t feature = 0; feature < featureCount(); feature++) {
        const bool isElected = elected.empty() || elected[index * featureCount() + feature] > 0;
        if (!wanted[feature] || !isElected) continue;
        sent.features.push_back(feature);
        slotCount += store_.slotsOf(feature).count();
      }
    }
    Message message{Exchange::kSum, {}, std::vector<uint64_t>(slotCount * kWords)};
    uint64_t* next = message.words.data();
    for (Sent& sent : sent_) {
      auto write = [&](const Sums* slots, size_t count) {
        for (size_t slot = 0; slot < count; slot++, next += kWords) {
          const Merged merged = toMerged<Merged>(slots[slot], sent.leaf.scale);
          std::memcpy(next, &merged, sizeof(Merged));
        }
      };
      write(&sent.ownTotal, 1);
      for (const uint32_t feature : sent.features) {
        write(slotsOf(sent.leaf, feature), store_.slotsOf(feature).count());
      }
    }
    return message;
  }

  static void read(const uint64_t*& next, void* slots, size_t count) {
    std::memcpy(slots, next, count * sizeof(Merged));
    next += count * kWords;
  }

  void merge(std::span<const uint64_t> words) {
    const uint64_t* next = words.data();
    for (size_t index = 0; index < sent_.size(); index++) {
      Sent& sent = sent_[index];
      Merged total;
      read(next, &total, 1);
      if constexpr (!kIsRoomy) {
        if (keepsMerged()) {
          for (const uint32_t feature : sent.features) {
            read(next, slotsOf(sent.leaf, feature), store_.slotsOf(feature).count());
          }
          growth_.finder().searchOnly(tree_, growth_.pending()[index], total);
          continue;
        }
      }
      sent.leaf.total = total.unpack(sent.leaf.scale);
      searchElected(sent, next);
    }
  }

  void searchElected(Sent& sent, const uint64_t*& next) {
    const Search search(tree_, tree_.options, sent.leaf, sent.leaf.total);
    for (const uint32_t feature : sent.features) {
      merged_.resize(store_.slotsOf(feature).count());
      read(next, merged_.data(), merged_.size());
      scanners_[0].improve(search, feature, merged_.data(), sent.leaf.best);
    }
  }

  TreeGrowth<Sums>& growth_;
  const TreeContext& tree_;
  const ShardPlan plan_;
  const RowStore& store_;
  Machine& machine_;
  GrowOptions ownOptions_;
  std::vector<FeatureScanner> scanners_;
  std::vector<Sent> sent_;
  Buffer<Merged> merged_;
};

}  // namespace coppice
