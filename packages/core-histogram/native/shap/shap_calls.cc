// The operations that give SHAP values of a forest.
#include "api/readers.h"
#include "api/session.h"
#include "shap/shap_walk.h"

namespace coppice {
namespace {

// Wide blocks share the work on each edge among more rows. Both widths give the same bits.
constexpr size_t kWideBlock = 32;
constexpr size_t kNarrowBlock = 8;
constexpr double kMostWideBytes = 1 << 25;
constexpr double kMostBytes = 1 << 30;
// Edges times rows.
constexpr uint64_t kWorkPerShare = 1 << 17;

template <size_t kRows>
void walkBlocks(const ShapForest& forest, const MatrixView& rows, double* results,
                Machine& machine) {
  const uint64_t worthwhile = uint64_t{rows.rowCount} * forest.edges.size() / kWorkPerShare;
  const auto affordable = static_cast<uint64_t>(kMostBytes / ShapWalk<kRows>::bytesFor(forest));
  const uint64_t blockCount = (rows.rowCount + kRows - 1) / kRows;
  const size_t shares = machine.pool.sharesFor(
      static_cast<size_t>(std::min({worthwhile, affordable, blockCount})), 1);
  std::vector<ShapWalk<kRows>> walks;
  walks.reserve(shares);
  for (size_t share = 0; share < shares; share++) {
    walks.emplace_back(forest);
  }
  const size_t width = forest.outputCount() * (forest.featureCount() + 1);
  machine.pool.forBlocks(rows.rowCount, kRows, shares, [&](size_t begin, size_t end, size_t share) {
    if (machine.isCancelled) return;
    ShapWalk<kRows>& walk = walks[share];
    walk.load(rows, begin, end);
    vectorized(machine.instructions, [&] { walk.walkTrees(); });
    walk.addTo(results + begin * width, end - begin);
  });
}

}  // namespace

void Session::loadShapForest(Call& call) {
  const ForestView forest = readForest(call);
  const auto covers = call.array<double>("leaf covers");
  const auto zeroLimits = call.array<double>("zero limits");
  size_t splitCount = 0;
  for (const ScoredTree& tree : forest.trees) {
    splitCount += tree.splits.splitCount();
  }
  call.require(covers.size() == splitCount + forest.trees.size(), "leaf covers",
               "are not one for each leaf");
  if (call.require(zeroLimits.size() == splitCount, "zero limits", "are not one for each split"))
    shapForest_.emplace(forest, covers, zeroLimits);
}

void Session::addShapValues(Call& call) {
  if (!call.require(shapForest_.has_value(), "forest", "is not loaded")) return;
  const ShapForest& forest = *shapForest_;
  const MatrixView rows = readMatrix(call, forest.featureCount());
  const auto results = call.output<double>("SHAP values");
  const uint64_t width = uint64_t{forest.outputCount()} * (forest.featureCount() + 1);
  const bool fits = results.size() % width == 0 && results.size() / width == rows.rowCount;
  if (!call.require(fits, "SHAP values", "do not match the rows")) return;
  if (ShapWalk<kNarrowBlock>::bytesFor(forest) > kMostBytes)
    return call.fail(Status::kOutOfMemory, "The trees are too deep and too wide for SHAP values.");
  if (rows.rowCount > kNarrowBlock && ShapWalk<kWideBlock>::bytesFor(forest) <= kMostWideBytes) {
    walkBlocks<kWideBlock>(forest, rows, results.data(), machine_);
  } else {
    walkBlocks<kNarrowBlock>(forest, rows, results.data(), machine_);
  }
}

}  // namespace coppice
