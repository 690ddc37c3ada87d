// Which features a node may split on, under column sampling and interaction constraints.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "growth/grow_options.h"

namespace coppice {

// A 0 or a 1 for each feature.
using FeatureMask = std::vector<uint8_t>;

inline FeatureMask featuresOfTree(const GrowOptions& options, size_t featureCount) {
  FeatureMask mask(featureCount, options.features.empty());
  for (const uint32_t feature : options.features) {
    mask[feature] = 1;
  }
  return mask;
}

// Of the interaction groups still open to a branch, those that stay open after a split on
// `feature`.
inline std::vector<uint32_t> groupsContaining(const GrowOptions& options,
                                              std::vector<uint32_t> groups, uint32_t feature) {
  std::erase_if(groups, [&](uint32_t group) {
    const auto members = options.interactions[group];
    return std::find(members.begin(), members.end(), feature) == members.end();
  });
  return groups;
}

// Keeps a random `share` of the features in `mask`, and at least one.
inline void keepRandomShare(FeatureMask& mask, double share, uint32_t seed) {
  auto remaining = static_cast<uint32_t>(std::count(mask.begin(), mask.end(), 1));
  auto needed = std::max(1u, static_cast<uint32_t>(std::round(share * remaining)));
  for (uint32_t feature = 0; feature < mask.size(); feature++) {
    if (!mask[feature]) continue;
    mask[feature] = randomBelow(remaining--, seed, feature) < needed;
    needed -= mask[feature];
  }
}

// Returns `ofTree` itself when nothing narrows it, and else fills and returns `storage`.
inline const FeatureMask& featuresOfNode(const GrowOptions& options, const FeatureMask& ofTree,
                                         const std::vector<uint32_t>& groups, uint32_t seed,
                                         FeatureMask& storage) {
  if (options.interactions.empty() && options.columnsPerNode >= 1) return ofTree;
  if (options.interactions.empty()) {
    storage = ofTree;
  } else {
    storage.assign(ofTree.size(), 0);
    for (const uint32_t group : groups) {
      for (const uint32_t feature : options.interactions[group]) {
        storage[feature] = ofTree[feature];
      }
    }
  }
  if (options.columnsPerNode < 1) keepRandomShare(storage, options.columnsPerNode, seed);
  return storage;
}

}  // namespace coppice
