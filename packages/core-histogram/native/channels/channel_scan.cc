#include "channels/channel_scan.h"

#include <algorithm>
#include <cmath>

#include "growth/category_scan.h"

namespace coppice {
namespace {

// A gain this small beside the scores that it is the difference of is only their rounding.
constexpr double kRoundingShare = 1e-11;
constexpr int kPowerIterations = 6;

}  // namespace

ChannelScan::ChannelScan(const ChannelLayout& layout, const SplitScorer& scorer,
                         const GrowOptions& options, InstructionSet instructions)
    : layout_(layout),
      scorer_(scorer),
      options_(options),
      instructions_(instructions),
      batch_(layout.width()),
      scratch_(scorer.scratchSize()) {}

double ChannelScan::scoreOne(const ScoredNode& node, const double* left) {
  for (size_t channel = 0; channel < layout_.width(); channel++) {
    std::fill_n(batch_[channel].at, kBatchSize, left ? left[channel] : 0);
  }
  Batch scores;
  scorer_.score(node, batch_.data(), scratch_.data(), scores);
  return scores.at[0];
}

double ChannelScan::leastGain(double ownScore) const {
  return options_.minGain + kRoundingShare * std::abs(ownScore);
}

void ChannelScan::sumGroups(size_t begin, size_t end, Buffer<double>& sums) const {
  sums.assign(layout_.width(), 0);
  for (size_t index = begin; index < end; index++) {
    addChannels(sums.data(), groups_[index].sums, layout_.width());
  }
}

// Tries the cuts with `firstSize` to `lastSize` groups on their left. The first of equals wins.
ChannelScan::Cut ChannelScan::sweep(const NodeSearch& search, size_t firstSize, size_t lastSize) {
  sumGroups(0, firstSize - 1, running_);
  const size_t channelCount = layout_.counter();
  Cut best;
  for (size_t first = firstSize; first <= lastSize; first += kBatchSize) {
    const size_t count = std::min(kBatchSize, lastSize + 1 - first);
    for (size_t lane = 0; lane < channelCount; lane += kLanes) {
      alignas(kCacheLine) double sums[kLanes];
      std::copy_n(&running_[lane], kLanes, sums);
      // A short batch repeats its last cut.
      for (size_t index = 0; index < kBatchSize; index++) {
        if (index < count) addLanes(sums, groups_[first - 1 + index].sums + lane);
        for (size_t offset = 0; offset < kLanes; offset++) {
          batch_[lane + offset].at[index] = sums[offset];
        }
      }
      std::copy_n(sums, kLanes, &running_[lane]);
    }
    Batch scores;
    scorer_.score(search.node, batch_.data(), scratch_.data(), scores);
    for (size_t index = 0; index < count; index++) {
      const double gain = scores.at[index] - search.ownScore;
      if (gain > best.gain) best = {first + index, gain};
    }
  }
  return best;
}

// The best cut of the groups, in their order, that leaves both sides enough rows.
ChannelScan::Cut ChannelScan::findCut(const NodeSearch& search, uint32_t feature, bool isRandom) {
  size_t firstSize = 0;
  for (double rows = 0; rows < options_.minLeafRows && firstSize < groups_.size();) {
    rows += countOf(groups_[firstSize++].sums);
  }
  size_t lastSize = groups_.size();
  for (double rows = 0; rows < options_.minLeafRows && lastSize > 0;) {
    rows += countOf(groups_[--lastSize].sums);
  }
  if (firstSize > lastSize) return {};
  if (isRandom) {
    firstSize += randomBelow(static_cast<uint32_t>(lastSize + 1 - firstSize), search.seed, feature);
    lastSize = firstSize;
  }
  return vectorized(instructions_, [&] { return sweep(search, firstSize, lastSize); });
}

bool ChannelScan::wins(const NodeSearch& search, double gain, uint32_t feature,
                       ChannelSplit& best) const {
  if (!(gain > leastGain(search.ownScore)) || !best.split.isBeatenBy(gain, feature)) return false;
  best.split.gain = gain;
  best.split.feature = feature;
  best.split.leftBins.clear();
  return true;
}

void ChannelScan::scanNumbers(const NodeSearch& search, uint32_t feature, uint32_t missingBin,
                              ChannelSplit& best) {
  const bool hasMissing = groups_.back().bin == missingBin;
  for (const bool isMissingLeft : {false, true}) {
    if (isMissingLeft && !hasMissing) return;
    if (isMissingLeft) std::rotate(groups_.begin(), groups_.end() - 1, groups_.end());
    const Cut cut = findCut(search, feature, options_.hasRandomCuts);
    // The missing values alone on the left are the cut that had them alone on the right.
    if ((isMissingLeft && cut.size == 1) || !wins(search, cut.gain, feature, best)) continue;
    sumGroups(0, cut.size, best.left);
    const uint32_t lowest = groups_[cut.size - 1].bin;
    const uint32_t highest = groups_[cut.size].bin - 1;
    best.split.lastLeftBin = highest + 1 == missingBin ? highest : lowest + (highest - lowest) / 2;
    const bool isLeftLarger = 2 * countOf(best.left.data()) >= countOf(search.node.total.data());
    best.split.sendsMissingLeft = hasMissing ? isMissingLeft : isLeftLarger;
  }
}

void ChannelScan::poolRareLevels(uint32_t missingBin) {
  rare_.assign(layout_.width(), 0);
  std::erase_if(groups_, [&](const Group& group) {
    const bool isRare = group.bin == kRareBin || countOf(group.sums) < options_.minCategoryRows;
    if (group.bin == missingBin || !isRare) return false;
    addChannels(rare_.data(), group.sums, layout_.width());
    return true;
  });
  if (countOf(rare_.data()) > 0) groups_.push_back({rare_.data(), kRareBin, 0});
}

// Levels are ordered along the direction in which their shrunk mean gradients vary most, as in
// "Partitioning Nominal Attributes in Decision Trees" by Coppersmith, Hong and Hosking.
void ChannelScan::orderLevels(const double* total) {
  const size_t size = layout_.gradientCount;
  const size_t curvature = layout_.curvature();
  const double prior = options_.categorySmoothing * total[curvature] / countOf(total);
  auto excess = [&](const Group& group, size_t channel) {
    return group.sums[channel] - total[channel] * (group.sums[curvature] / total[curvature]);
  };
  std::vector<double> direction(size);
  for (size_t channel = 0; channel < size; channel++) {
    direction[channel] = 0.5 + uniformAt(0, static_cast<uint32_t>(channel));
  }
  for (int iteration = 0; iteration < (size == 1 ? 1 : kPowerIterations); iteration++) {
    std::vector<double> next(size);
    for (Group& group : groups_) {
      double along = 0;
      for (size_t channel = 0; channel < size; channel++) {
        along += excess(group, channel) * direction[channel];
      }
      const double key = along / (group.sums[curvature] + prior);
      group.key = std::isfinite(key) ? key : 0;
      for (size_t channel = 0; channel < size; channel++) {
        next[channel] += group.key * excess(group, channel);
      }
    }
    double largest = 0;
    for (const double value : next) {
      largest = std::max(largest, std::abs(value));
    }
    for (size_t channel = 0; largest > 0 && channel < size; channel++) {
      direction[channel] = next[channel] / largest;
    }
  }
  std::sort(groups_.begin(), groups_.end(), [](const Group& first, const Group& second) {
    return first.key != second.key ? first.key < second.key : first.bin < second.bin;
  });
}

void ChannelScan::scanLevels(const NodeSearch& search, uint32_t feature, uint32_t missingBin,
                             ChannelSplit& best) {
  poolRareLevels(missingBin);
  if (groups_.size() < 2) return;
  orderLevels(search.node.total.data());
  const Cut cut = findCut(search, feature, false);
  const double byChance = gainByChance(options_, groups_.size(), search.noise);
  if (!wins(search, cut.gain - byChance, feature, best)) return;

  // Unseen levels go right, so that side takes the rare levels, or else is the larger one.
  sumGroups(0, cut.size, best.left);
  bool isLowerLeft = 2 * countOf(best.left.data()) <= countOf(search.node.total.data());
  for (size_t index = 0; index < groups_.size(); index++) {
    if (groups_[index].bin == kRareBin) isLowerLeft = index >= cut.size;
  }
  const size_t begin = isLowerLeft ? 0 : cut.size;
  const size_t end = isLowerLeft ? cut.size : groups_.size();
  sumGroups(begin, end, best.left);
  best.split.sendsMissingLeft = false;
  for (size_t index = begin; index < end; index++) {
    if (groups_[index].bin == missingBin) {
      best.split.sendsMissingLeft = true;
    } else {
      best.split.leftBins.push_back(static_cast<uint16_t>(groups_[index].bin));
    }
  }
}

void ChannelScan::improve(const NodeSearch& search, uint32_t feature, const FeatureSlots& bins,
                          const double* slots, ChannelSplit& best) {
  const size_t width = layout_.width();
  groups_.resize(bins.count());
  size_t filled = 0;
  for (uint32_t bin = 0; bin < bins.count(); bin++) {
    groups_[filled].sums = slots + bin * width;
    groups_[filled].bin = bin;
    filled += countOf(slots + bin * width) > 0;
  }
  groups_.resize(filled);
  if (filled < 2) return;
  if (bins.isCategorical) {
    scanLevels(search, feature, bins.missingBin, best);
  } else {
    scanNumbers(search, feature, bins.missingBin, best);
  }
}

}  // namespace coppice
