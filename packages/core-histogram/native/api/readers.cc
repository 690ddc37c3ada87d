#include "api/readers.h"

#include <algorithm>
#include <limits>

namespace coppice {
namespace {

constexpr double kLargestFinite = std::numeric_limits<double>::max();
constexpr size_t kMostForestEntries = size_t{1} << 30;

// A sparse row must not name a column twice, or a row could enter a bin's list twice.
bool hasValidEntries(const MatrixView& rows) {
  for (size_t row = 0; row < rows.rowCount; row++) {
    const std::span columns(rows.columnIndices + rows.firstEntry(row),
                            rows.columnIndices + rows.firstEntry(row + 1));
    const auto disorder = std::adjacent_find(columns.begin(), columns.end(), std::greater_equal());
    if (disorder != columns.end()) return false;
    if (!columns.empty() && columns.back() >= rows.columnCount) return false;
  }
  return true;
}

// Children come after their parent and none is used twice, so the links form one whole tree.
bool isWellFormed(const TreeView& tree) {
  const size_t splits = tree.splitCount();
  std::vector<uint8_t> isUsed(2 * splits + 1);
  for (size_t split = 0; split < splits; split++) {
    for (const int32_t child : {tree.left[split], tree.right[split]}) {
      const auto index = static_cast<size_t>(child < 0 ? ~child : child);
      if (child < 0 ? index > splits : index <= split || index >= splits) return false;
      if (isUsed[child < 0 ? splits + index : index]++) return false;
    }
    if (tree.flags[split] > (kMissingLeft | kCategorical)) return false;
    if (!tree.isCategorical(split) && tree.threshold[split] != tree.threshold[split]) return false;
  }
  return true;
}

uint64_t sumOf(std::span<const uint32_t> values) {
  uint64_t sum = 0;
  for (const uint32_t value : values) {
    sum += value;
  }
  return sum;
}

// Removes the first `count` items from `items` and returns them.
template <class T>
std::span<const T> takeFront(std::span<const T>& items, size_t count) {
  const std::span<const T> front = items.first(count);
  items = items.subspan(count);
  return front;
}

}  // namespace

bool areBelow(std::span<const uint32_t> values, size_t limit) {
  uint32_t largest = 0;
  for (const uint32_t value : values) {
    largest = std::max(largest, value);
  }
  return values.empty() || largest < limit;
}

bool isPartition(std::span<const uint32_t> starts, size_t length) {
  return !starts.empty() && starts.front() == 0 && starts.back() == length &&
         std::is_sorted(starts.begin(), starts.end());
}

std::span<const uint32_t> readAscending(Call& call, const char* name, size_t limit) {
  const auto values = call.array<uint32_t>(name);
  uint32_t faults = !values.empty() && values.back() >= limit;
  for (size_t index = 1; index < values.size(); index++) {
    faults |= values[index - 1] >= values[index];
  }
  call.require(faults == 0, name, "must ascend within their range");
  return values;
}

MatrixView readMatrix(Call& call, size_t columnCount) {
  MatrixView rows;
  rows.columnCount = columnCount;
  rows.rowCount = call.integer("row count", 0, INT32_MAX);
  size_t valueCount = 0;
  if (call.nextType() == ValueType::kFloat32) {
    const auto values = call.array<float>("values");
    rows.floats = values.data();
    valueCount = values.size();
  } else {
    const auto values = call.array<double>("values");
    rows.doubles = values.data();
    valueCount = values.size();
  }
  const auto starts = call.array<uint32_t>("row starts");
  const auto columns = call.array<uint32_t>("column indices");
  if (starts.empty()) {
    call.require(valueCount == uint64_t{rows.rowCount} * columnCount, "values",
                 "do not fill the matrix");
    return rows;
  }
  rows.rowStarts = starts.data();
  rows.columnIndices = columns.data();
  const bool isConsistent = starts.size() == rows.rowCount + 1 &&
                            std::is_sorted(starts.begin(), starts.end()) &&
                            rows.valueCount() == valueCount && columns.size() == valueCount;
  call.require(isConsistent && hasValidEntries(rows), "sparse rows", "are inconsistent");
  return rows;
}

std::vector<TreeView> readTrees(Call& call, size_t featureCount) {
  const auto splitCounts = call.array<uint32_t>("split counts");
  auto feature = call.array<uint32_t>("split features");
  auto threshold = call.array<double>("thresholds");
  auto flags = call.array<uint8_t>("split flags");
  auto left = call.array<int32_t>("left children");
  auto right = call.array<int32_t>("right children");
  auto categoryWords = call.array<uint32_t>("category word counts");
  auto categoryBits = call.array<uint32_t>("category words");
  const uint64_t splitCount = sumOf(splitCounts);
  for (const size_t length : {feature.size(), threshold.size(), flags.size(), left.size(),
                              right.size(), categoryWords.size()}) {
    call.require(length == splitCount, "tree arrays", "differ in length");
  }
  call.require(sumOf(categoryWords) == categoryBits.size(), "category words", "do not add up");
  call.require(2 * splitCount + splitCounts.size() < kMostForestEntries, "trees", "are too large");
  if (!call.require(areBelow(feature, featureCount), "split features", "are out of range"))
    return {};

  std::vector<TreeView> trees;
  for (const uint32_t count : splitCounts) {
    TreeView tree{takeFront(feature, count), takeFront(threshold, count), takeFront(flags, count),
                  takeFront(left, count),    takeFront(right, count),     {}};
    for (const uint32_t words : takeFront(categoryWords, count)) {
      tree.categories.push_back(takeFront(categoryBits, words));
    }
    if (!call.require(isWellFormed(tree), "tree", "is malformed")) return {};
    trees.push_back(std::move(tree));
  }
  return trees;
}

ForestView readForest(Call& call) {
  ForestView forest;
  forest.featureCount = call.integer("feature count", 0, kMostForestEntries - 1);
  forest.start = call.array<double>("start scores");
  std::vector<TreeView> trees = readTrees(call, forest.featureCount);
  const auto widths = call.array<uint32_t>("leaf widths");
  const auto outputs = call.array<uint32_t>("tree outputs");
  auto values = call.array<double>("leaf values");
  call.require(!forest.start.empty(), "start scores", "are empty");
  call.require(values.size() < kMostForestEntries, "leaf values", "are too many");
  call.require(widths.size() == trees.size() && outputs.size() == trees.size(), "trees",
               "differ in number");
  for (size_t index = 0; call.isOk() && index < trees.size(); index++) {
    const uint64_t width = widths[index];
    const uint64_t valueCount = width * (trees[index].splitCount() + 1);
    call.require(width > 0 && outputs[index] + width <= forest.start.size(), "tree outputs",
                 "are out of range");
    if (!call.require(valueCount <= values.size(), "leaf values", "are too few")) break;
    forest.trees.push_back({std::move(trees[index]),
                            takeFront(values, static_cast<size_t>(valueCount)), widths[index],
                            outputs[index]});
  }
  return forest;
}

void giveTree(const GrownTree& tree, Call& call) {
  call.give(tree.feature);
  call.give(tree.threshold);
  call.give(tree.flags);
  call.give(tree.left);
  call.give(tree.right);
  call.give(tree.categoryStarts);
  call.give(tree.categoryBits);
  call.give(tree.gain);
  call.give(tree.leafValues);
  call.give(tree.leafCover);
  if (tree.termStarts.empty()) return;
  call.give(tree.termStarts);
  call.give(tree.termFeatures);
  call.give(tree.coefficients);
}

GrowOptions readGrowOptions(Call& call, size_t featureCount) {
  GrowOptions options;
  options.maxLeaves = call.integer("maxLeaves", 1, INT32_MAX);
  options.maxDepth = call.integer("maxDepth");
  options.isDepthWise = call.flag("depthWise");
  options.minLeafRows = call.integer("minLeafRows", 1);
  options.minLeafHessian = call.number("minLeafHessian", 0, kLargestFinite);
  options.minGain = call.number("minGain", 0, kLargestFinite);
  options.l1 = call.number("l1", 0, kLargestFinite);
  options.l2 = call.number("l2", 0, kLargestFinite);
  options.maxStep = call.number("maxStep", 0, kInfinity);
  options.minCategoryRows = call.integer("minCategoryRows", 1);
  options.categorySmoothing = call.number("categorySmoothing", 0, kLargestFinite);
  options.categoryPenalty = call.number("categoryPenalty", 0, kLargestFinite);
  options.columnsPerNode = call.number("columnsPerNode", 0, 1);
  options.hasRandomCuts = call.flag("randomCuts");
  options.histogramBytes = call.integer("histogramBytes");
  options.monotone = call.array<int32_t>("monotone");
  call.require(options.monotone.empty() || options.monotone.size() == featureCount, "monotone",
               "needs a direction for each feature");
  const auto starts = call.array<uint32_t>("interaction starts");
  const auto members = call.array<uint32_t>("interaction members");
  const bool hasValidGroups =
      isPartition(starts, members.size()) && areBelow(members, featureCount);
  if (!call.require(starts.empty() || hasValidGroups, "interactions", "are inconsistent"))
    return options;
  for (size_t group = 1; group < starts.size(); group++) {
    options.interactions.push_back(
        members.subspan(starts[group - 1], starts[group] - starts[group - 1]));
  }
  return options;
}

GrowOptions readTreeOptions(Call& call, size_t featureCount) {
  const uint32_t seed = call.integer("seed");
  const auto features = call.array<uint32_t>("features");
  GrowOptions options = readGrowOptions(call, featureCount);
  options.seed = seed;
  options.features = features;
  call.require(areBelow(features, featureCount), "features", "are out of range");
  return options;
}

}  // namespace coppice
