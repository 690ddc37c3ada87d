#include "growth/precision.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <vector>

namespace coppice {
namespace {

// Sums stay exact as doubles, and within the reach of `integerToDouble`.
constexpr int kMostSumBits = 50;
constexpr size_t kBlockRows = 1 << 14;
constexpr size_t kRowsPerShare = 1 << 16;
constexpr uint32_t kProbedRows = 512;
// A value below this many units keeps too few digits.
constexpr double kCoarseUnits = 256;

// As integers, non-negative doubles keep their order, NaN lies above them and negative values lie
// below. Integer extremes vectorise, where floating-point ones must respect NaN.
struct BitRange {
  int64_t largestGradient = 0;
  int64_t smallestHessian = INT64_MAX;
  int64_t largestHessian = 0;

  void include(const Pair& pair) {
    const int64_t gradient = std::bit_cast<int64_t>(pair.gradient) & INT64_MAX;
    // Adding zero turns -0 into +0.
    const auto hessian = std::bit_cast<int64_t>(pair.hessian + 0.0);
    include({gradient, hessian, hessian});
  }

  void include(const BitRange& other) {
    largestGradient = std::max(largestGradient, other.largestGradient);
    smallestHessian = std::min(smallestHessian, other.smallestHessian);
    largestHessian = std::max(largestHessian, other.largestHessian);
  }
};

// The exponent of a unit in which values up to `largest` need at most `bits` bits.
int unitExponent(double largest, int bits) {
  if (largest == 0) return 0;
  return std::clamp(std::ilogb(largest) + 1 - bits, -1020, 1020);
}

Scale makeScale(const PairRange& range, uint64_t rowCount, uint64_t packedRows,
                int gradientWordBits) {
  const auto rowBits = static_cast<int>(std::bit_width(rowCount));
  const auto countBits = static_cast<int>(std::bit_width(packedRows));
  const int gradientBits = std::min(kMostSumBits, gradientWordBits) - rowBits;
  const int hessianBits = std::min(kMostSumBits - rowBits, 63 - 2 * countBits);
  const int gradientExponent = unitExponent(range.largestGradient, gradientBits);
  const int hessianExponent = unitExponent(range.largestHessian, hessianBits);
  return {powerOfTwo(gradientExponent), powerOfTwo(hessianExponent), powerOfTwo(-gradientExponent),
          powerOfTwo(-hessianExponent), static_cast<uint64_t>(countBits)};
}

Scale narrowScale(const PairRange& range, uint32_t rowCount) {
  const int wordBits = 62 - static_cast<int>(std::bit_width(rowCount));
  Scale scale = makeScale(range, rowCount, rowCount, wordBits);
  scale.hessianUnit = range.largestHessian;
  scale.perHessian = 1 / range.largestHessian;
  return scale;
}

bool isCoarse(double value, double unit) {
  return value != 0 && std::abs(value) < kCoarseUnits * unit;
}

// Rows whose Hessian is as tiny as their gradient are well fitted and do not matter. Rows of
// ordinary weight that an outlier has pushed to the bottom of the scale do.
bool losesGradients(std::span<const Pair> probes, const Scale& scale) {
  double coarseHessian = 0;
  double hessian = 0;
  for (const Pair& pair : probes) {
    coarseHessian += isCoarse(pair.gradient, scale.gradientUnit) ? pair.hessian : 0;
    hessian += pair.hessian;
  }
  return coarseHessian > hessian / 8;
}

bool losesHessians(std::span<const Pair> probes, const Scale& scale, double hessianFloor) {
  if (hessianFloor > 4 * kCoarseUnits * scale.hessianUnit) return false;
  return std::any_of(probes.begin(), probes.end(),
                     [&](const Pair& pair) { return isCoarse(pair.hessian, scale.hessianUnit); });
}

double relativeNoise(std::span<const Pair> probes, const PairRange& range) {
  double squares = 0;
  double hessian = 0;
  for (const Pair& pair : probes) {
    const double relative = pair.gradient / range.largestGradient;
    squares += relative * relative;
    hessian += pair.hessian;
  }
  return range.largestGradient > 0 && hessian > 0 ? squares / hessian : 0;
}

}  // namespace

PairRange measurePairs(std::span<const Pair> pairs, std::span<const uint32_t> rows,
                       Machine& machine) {
  const bool hasEveryRow = rows.empty();
  const size_t rowCount = hasEveryRow ? pairs.size() : rows.size();
  std::vector<BitRange> ranges(machine.pool.sharesFor(rowCount, kRowsPerShare));
  auto measureBlock = [&](size_t begin, size_t end, size_t share) {
    ranges[share].include(vectorized(machine.instructions, [&] {
      BitRange range;
      for (size_t index = begin; hasEveryRow && index < end; index++) {
        range.include(pairs[index]);
      }
      for (size_t index = begin; !hasEveryRow && index < end; index++) {
        range.include(pairs[rows[index]]);
      }
      return range;
    }));
  };
  machine.pool.forBlocks(rowCount, kBlockRows, ranges.size(), measureBlock);
  BitRange all;
  for (const BitRange& range : ranges) {
    all.include(range);
  }
  return {std::bit_cast<double>(all.largestGradient), std::bit_cast<double>(all.smallestHessian),
          std::bit_cast<double>(all.largestHessian)};
}

Scale fullScale(const PairRange& range, uint64_t rowCount, uint32_t packedRows) {
  rowCount = std::min<uint64_t>(rowCount, UINT32_MAX);
  const uint64_t packed = packedRows > 0 ? std::min<uint64_t>(packedRows, rowCount) : rowCount;
  return makeScale(range, rowCount, packed, kMostSumBits);
}

std::vector<Pair> pickProbes(std::span<const Pair> pairs, std::span<const uint32_t> rows,
                             uint32_t first, uint32_t total) {
  const size_t ownCount = rows.empty() ? pairs.size() : rows.size();
  const uint32_t probeCount = std::min(total, kProbedRows);
  std::vector<Pair> probes;
  probes.reserve(probeCount);
  for (uint32_t index = 0; index < probeCount; index++) {
    const uint32_t pick = spreadPick(index, probeCount, total);
    if (pick >= first && pick - first < ownCount)
      probes.push_back(pairs[rows.empty() ? pick - first : rows[pick - first]]);
  }
  return probes;
}

PrecisionChoice choosePrecision(std::span<const Pair> probes, const PairRange& range,
                                const GrowOptions& options, uint32_t rowCount,
                                uint32_t packedRows) {
  const double noise = relativeNoise(probes, range);
  const bool hasOneHessian = range.smallestHessian == range.largestHessian;
  const bool canInvertHessian = range.largestHessian > 1e-300;
  if (hasOneHessian && canInvertHessian && packedRows == 0) {
    const Scale narrow = narrowScale(range, rowCount);
    if (!losesGradients(probes, narrow)) return {Precision::kNarrow, narrow, noise};
  }
  // The least that a gradient sum will ever be divided by.
  const double hessianFloor = std::max(options.l2, options.minLeafHessian);
  const Scale scale = fullScale(range, rowCount, packedRows);
  const bool isLossy = losesGradients(probes, scale) || losesHessians(probes, scale, hessianFloor);
  return {isLossy ? Precision::kWide : Precision::kFull, scale, noise};
}

}  // namespace coppice
