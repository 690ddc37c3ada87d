#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace coppice {

// The flags of a split, as in @coppice/core.
inline constexpr uint8_t kMissingLeft = 1;
inline constexpr uint8_t kCategorical = 2;

// The splits of one tree, laid out as `Tree` in @coppice/core and already checked: a split comes
// before its children, and a child is a split's number or ~leaf.
struct TreeView {
  std::span<const uint32_t> feature;
  std::span<const double> threshold;
  std::span<const uint8_t> flags;
  std::span<const int32_t> left;
  std::span<const int32_t> right;
  // For each split, the set of categories that go left.
  std::vector<std::span<const uint32_t>> categories;

  size_t splitCount() const { return feature.size(); }
  bool isCategorical(size_t split) const { return flags[split] & kCategorical; }
  bool sendsMissingLeft(size_t split) const { return flags[split] & kMissingLeft; }
};

// Whether a value that is not missing names a category of the set.
inline bool containsCategory(std::span<const uint32_t> words, double value) {
  if (!(value >= 0 && value < 32.0 * static_cast<double>(words.size()))) return false;
  const auto category = static_cast<size_t>(value);
  return (words[category / 32] >> (category % 32)) & 1;
}

}  // namespace coppice
