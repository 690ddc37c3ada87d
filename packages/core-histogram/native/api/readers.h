// Readers for the compound arguments. What they return can be indexed without further checks, as
// long as the call is still ok.
#pragma once

#include <vector>

#include "api/call.h"
#include "growth/grow_options.h"
#include "growth/grown_tree.h"
#include "growth/sums.h"
#include "predict/forest_view.h"
#include "support/matrix_view.h"

namespace coppice {

MatrixView readMatrix(Call& call, size_t columnCount);

// Trees as in `PackedTrees` of @coppice/core.
std::vector<TreeView> readTrees(Call& call, size_t featureCount);
ForestView readForest(Call& call);

// The arrays of `Tree` in @coppice/core, as results.
void giveTree(const GrownTree& tree, Call& call);

// All but the seed and the features, which differ from tree to tree.
GrowOptions readGrowOptions(Call& call, size_t featureCount);

// The seed and the features of one tree, and then the other options.
GrowOptions readTreeOptions(Call& call, size_t featureCount);

// Distinct, ascending and below `limit`.
std::span<const uint32_t> readAscending(Call& call, const char* name, size_t limit);

bool areBelow(std::span<const uint32_t> values, size_t limit);

// Whether `starts` runs from 0 to `length` without falling.
bool isPartition(std::span<const uint32_t> starts, size_t length);

inline std::span<const Pair> asPairs(std::span<const double> values) {
  return {reinterpret_cast<const Pair*>(values.data()), values.size() / 2};
}

inline std::span<Pair> asPairs(std::span<double> values) {
  return {reinterpret_cast<Pair*>(values.data()), values.size() / 2};
}

}  // namespace coppice
