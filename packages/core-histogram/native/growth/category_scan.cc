#include "growth/category_scan.h"

#include <algorithm>

namespace coppice {

// A level's mean is shrunk towards the node's, so that small levels land in the middle.
void CategoryScan::sortGroups(const Totals& total, double smoothingRows) {
  const double mean = total.hessian > 0 ? total.gradient / total.hessian : 0;
  const double prior = smoothingRows * total.hessian / static_cast<double>(total.count);
  for (Group& group : groups_) {
    const double weight = std::max(group.totals.hessian + prior, 0.5);
    group.key = (group.totals.gradient - mean * group.totals.hessian) / weight;
  }
  std::sort(groups_.begin(), groups_.end(), [](const Group& first, const Group& second) {
    return first.key != second.key ? first.key < second.key : first.bin < second.bin;
  });
}

void CategoryScan::splitGroups(const NodeObjective& objective, const GrowOptions& options,
                               uint32_t feature, uint16_t missingBin, double noise, Split& best) {
  const Totals& total = objective.total();
  sortGroups(total, options.categorySmoothing);
  double bestGain = 0;
  size_t bestCut = 0;
  Totals left;
  for (size_t cut = 1; cut < groups_.size(); cut++) {
    left = left + groups_[cut - 1].totals;
    if (!objective.isLargeEnough(left) || !objective.isLargeEnough(total - left)) continue;
    const double gain =
        objective.isPlain() ? objective.plainGain(left) : objective.constrainedGain(left, 0);
    if (gain > bestGain) {
      bestGain = gain;
      bestCut = cut;
    }
  }
  bestGain -= gainByChance(options, groups_.size(), noise);
  if (!(bestGain > objective.leastGain()) || !best.isBeatenBy(bestGain, feature)) return;
  best.gain = bestGain;
  best.feature = feature;
  recordSides(bestCut, total, missingBin, best);
}

// Levels that the node has not seen go right, so the right side is made the one with the rare
// levels or, without those, the larger one. Missing values that it has not seen go there too.
void CategoryScan::recordSides(size_t cut, const Totals& total, uint16_t missingBin,
                               Split& best) const {
  Totals lower;
  for (size_t index = 0; index < cut; index++) {
    lower = lower + groups_[index].totals;
  }
  bool isLowerLeft = 2 * lower.count <= total.count;
  for (size_t index = 0; index < groups_.size(); index++) {
    if (groups_[index].bin == kRareBin) isLowerLeft = index >= cut;
  }
  best.left = isLowerLeft ? lower : total - lower;
  best.leftBins.clear();
  best.sendsMissingLeft = false;
  for (size_t index = isLowerLeft ? 0 : cut; index < (isLowerLeft ? cut : groups_.size());
       index++) {
    if (groups_[index].bin == missingBin) {
      best.sendsMissingLeft = true;
    } else {
      best.leftBins.push_back(groups_[index].bin);
    }
  }
}

}  // namespace coppice
