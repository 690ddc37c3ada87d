#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

namespace coppice {

// For each of `Lanes` values, the number of ascending `cuts` below it; 0 for NaN. The searches
// advance in step and without branches, so that the processor overlaps their loads.
template <size_t Lanes>
inline void countCutsBelow(std::span<const double> cuts, const double* values, size_t* counts) {
  for (size_t lane = 0; lane < Lanes; lane++) {
    counts[lane] = 0;
  }
  // The answer is among the `candidates` positions from counts[lane] on.
  for (size_t candidates = cuts.size() + 1; candidates > 1;) {
    const size_t half = candidates / 2;
    const double* probes = cuts.data() + half - 1;
    for (size_t lane = 0; lane < Lanes; lane++) {
      counts[lane] += half & -static_cast<size_t>(probes[counts[lane]] < values[lane]);
    }
    candidates -= half;
  }
}

// Bins `count` values that lie `stride` apart: bin b holds cuts[b - 1] < value <= cuts[b].
template <class Value, class Bin>
void findBins(std::span<const double> cuts, Bin missingBin, const Value* values, size_t stride,
              size_t count, Bin* bins) {
  auto binGroup = [&]<size_t Lanes>(size_t first) {
    double group[Lanes];
    size_t counts[Lanes];
    for (size_t lane = 0; lane < Lanes; lane++) {
      group[lane] = values[(first + lane) * stride];
    }
    countCutsBelow<Lanes>(cuts, group, counts);
    for (size_t lane = 0; lane < Lanes; lane++) {
      // NaN has counted 0 cuts.
      const size_t isMissing = group[lane] != group[lane];
      bins[first + lane] = static_cast<Bin>(counts[lane] | (missingBin & -isMissing));
    }
  };
  constexpr size_t kLanes = 8;
  size_t first = 0;
  for (; first + kLanes <= count; first += kLanes) {
    binGroup.template operator()<kLanes>(first);
  }
  for (; first < count; first++) {
    binGroup.template operator()<1>(first);
  }
}

}  // namespace coppice
