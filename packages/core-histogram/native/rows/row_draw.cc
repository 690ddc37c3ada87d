#include "rows/row_draw.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <vector>

namespace coppice {
namespace {

// Floating-point sums go block by block and lane by lane in a fixed order, whatever runs them.
constexpr size_t kBlockRows = 1 << 12;
constexpr size_t kLanes = 8;
constexpr size_t kRowsPerShare = 1 << 15;

template <class Task>
void forRowBlocks(size_t rowCount, Machine& machine, const Task& task) {
  const size_t shares = machine.pool.sharesFor(rowCount, kRowsPerShare);
  machine.pool.forBlocks(rowCount, kBlockRows, shares, [&](size_t begin, size_t end, size_t) {
    vectorized(machine.instructions, [&] { task(begin, end); });
  });
}

double sumInLanes(const double* values, size_t count) {
  double lanes[kLanes] = {};
  size_t index = 0;
  for (; index + kLanes <= count; index += kLanes) {
    for (size_t lane = 0; lane < kLanes; lane++) {
      lanes[lane] += values[index + lane];
    }
  }
  double sum = 0;
  for (; index < count; index++) {
    sum += values[index];
  }
  for (const double lane : lanes) {
    sum += lane;
  }
  return sum;
}

void measureBlock(std::span<const Pair> pairs, bool usesHessian, std::span<double> importance,
                  size_t begin, size_t end) {
  double* __restrict sizes = importance.data();
  if (pairs.size() == importance.size()) {
    for (size_t row = begin; row < end; row++) {
      const Pair pair = pairs[row];
      sizes[row] = usesHessian ? pair.hessian : std::abs(pair.gradient);
    }
    return;
  }
  std::fill(sizes + begin, sizes + end, 0.0);
  for (size_t first = 0; first < pairs.size(); first += importance.size()) {
    for (size_t row = begin; row < end; row++) {
      const Pair pair = pairs[first + row];
      sizes[row] += usesHessian ? pair.hessian : pair.gradient * pair.gradient;
    }
  }
  for (size_t row = begin; !usesHessian && row < end; row++) {
    sizes[row] = std::sqrt(sizes[row]);
  }
}

}  // namespace

double measureImportance(std::span<const Pair> pairs, bool usesHessian,
                         std::span<double> importance, Machine& machine) {
  std::vector<double> totals(divideUp(importance.size(), kBlockRows));
  forRowBlocks(importance.size(), machine, [&](size_t begin, size_t end) {
    measureBlock(pairs, usesHessian, importance, begin, end);
    totals[begin / kBlockRows] = sumInLanes(importance.data() + begin, end - begin);
  });
  return sumInLanes(totals.data(), totals.size());
}

ChanceSums sumChances(std::span<const double> importance, const ChanceRule& rule,
                      Machine& machine) {
  std::vector<ChanceSums> blocks(divideUp(importance.size(), kBlockRows));
  forRowBlocks(importance.size(), machine, [&, rule](size_t begin, size_t end) {
    double chances[kBlockRows];
    double slopes[kBlockRows];
    for (size_t index = 0; index < end - begin; index++) {
      const double size = importance[begin + index];
      const double chance = rule.chanceOf(size);
      chances[index] = chance;
      slopes[index] = ((chance > rule.floor) & (chance < 1)) ? size : 0;
    }
    blocks[begin / kBlockRows] = {sumInLanes(chances, end - begin),
                                  sumInLanes(slopes, end - begin)};
  });
  ChanceSums sums;
  for (const ChanceSums& block : blocks) {
    sums.expectedRows += block.expectedRows;
    sums.slope += block.slope;
  }
  return sums;
}

size_t drawRows(std::span<const double> importance, const ChanceRule& rule, uint32_t seed,
                uint32_t firstRow, std::span<Pair> pairs, std::span<uint32_t> rows,
                Machine& machine) {
  const size_t rowCount = rows.size();
  std::vector<size_t> keptCounts(divideUp(rowCount, kBlockRows));
  forRowBlocks(rowCount, machine, [&, rule, seed, firstRow](size_t begin, size_t end) {
    const size_t count = end - begin;
    double chances[kBlockRows];
    uint32_t isKept[kBlockRows];
    std::fill_n(chances, count, rule.chanceOf(0));
    for (size_t index = 0; !importance.empty() && index < count; index++) {
      chances[index] = rule.chanceOf(importance[begin + index]);
    }
    for (uint32_t index = 0; index < count; index++) {
      isKept[index] =
          uniformAt(seed, firstRow + static_cast<uint32_t>(begin) + index) < chances[index];
    }
    uint32_t* kept = rows.data() + begin;
    size_t keptCount = 0;
    for (size_t index = 0; index < count; index++) {
      kept[keptCount] = static_cast<uint32_t>(begin + index);
      keptCount += isKept[index];
    }
    keptCounts[begin / kBlockRows] = keptCount;
    for (size_t first = 0; first < pairs.size(); first += rowCount) {
      for (const uint32_t row : std::span(kept, keptCount)) {
        pairs[first + row].gradient /= chances[row - begin];
        pairs[first + row].hessian /= chances[row - begin];
      }
    }
  });
  size_t total = 0;
  for (size_t block = 0; block < keptCounts.size(); block++) {
    std::memmove(rows.data() + total, rows.data() + block * kBlockRows,
                 keptCounts[block] * sizeof(uint32_t));
    total += keptCounts[block];
  }
  return total;
}

}  // namespace coppice
