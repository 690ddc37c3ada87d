// Ranks values among ascending cuts.
#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "support/numbers.h"

namespace coppice {

// The cuts as a complete binary tree in level order: node n has the children 2n and 2n + 1, so a
// step of the search is one comparison and one addition, without a branch.
class CutSearch {
 public:
  CutSearch() = default;

  explicit CutSearch(std::span<const double> cuts)
      : depth_(static_cast<uint32_t>(std::bit_width(cuts.size()))),
        nodes_(size_t{1} << depth_, UINT64_MAX) {
    for (size_t rank = 1; rank <= cuts.size(); rank++) {
      nodes_[(nodes_.size() + rank) >> (std::countr_zero(rank) + 1)] = keyOf(cuts[rank - 1]);
    }
  }

  // Bins `count` values that lie `stride` apart: bin b holds cuts[b - 1] < value <= cuts[b].
  template <class Value, class Bin>
  void findBins(const Value* values, size_t stride, size_t count, Bin missingBin, Bin* bins) const {
    constexpr size_t kLanes = 4;
    size_t first = 0;
    for (; first + kLanes <= count; first += kLanes) {
      findGroup<kLanes>(values + first * stride, stride, missingBin, bins + first);
    }
    for (; first < count; first++) {
      findGroup<1>(values + first * stride, stride, missingBin, bins + first);
    }
  }

 private:
  // An integer that orders as the value does. Adding zero turns -0 into +0.
  static uint64_t keyOf(double value) {
    const auto bits = std::bit_cast<uint64_t>(value + 0.0);
    return bits ^ (-(bits >> 63) | uint64_t{1} << 63);
  }

  // The searches of a group advance in step, so that the processor overlaps their loads.
  template <size_t Lanes, class Value, class Bin>
  void findGroup(const Value* values, size_t stride, Bin missingBin, Bin* bins) const {
    const uint64_t* nodes = nodes_.data();
    uint64_t keys[Lanes];
    size_t positions[Lanes];
    for (size_t lane = 0; lane < Lanes; lane++) {
      keys[lane] = keyOf(values[lane * stride]);
      positions[lane] = 1;
    }
    for (uint32_t level = 0; level < depth_; level++) {
      for (size_t lane = 0; lane < Lanes; lane++) {
        positions[lane] = 2 * positions[lane] + (nodes[positions[lane]] < keys[lane]);
      }
    }
    const size_t firstLeaf = size_t{1} << depth_;
    for (size_t lane = 0; lane < Lanes; lane++) {
      const size_t isPresent = values[lane * stride] == values[lane * stride];
      const size_t difference = (positions[lane] - firstLeaf) ^ missingBin;
      bins[lane] = static_cast<Bin>(missingBin ^ (difference & -isPresent));
    }
  }

  uint32_t depth_ = 0;
  std::vector<uint64_t> nodes_;
};

}  // namespace coppice
