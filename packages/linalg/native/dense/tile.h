// The innermost loop of products and distances: a small tile of sums that stays in registers.
#pragma once

#include <cstddef>

#include "support/simd.h"

namespace coppice {

// What is summed for each pair of entries.
enum class Term { kProduct, kSquaredGap, kAbsoluteGap };

inline constexpr size_t kTileRows = 8;
inline constexpr size_t kTileColumns = 24;

// Adds `depth` terms to each entry of a tile. For each term, `left` holds kTileRows values and
// `right` kTileColumns. A lane of a vector is an entry of its own, so its width changes no bit.
using TileLoop = void (*)(const double* left, const double* right, size_t depth, double* sums,
                          size_t rowStep);

TileLoop chooseTileLoop(Term term, InstructionSet instructions);

}  // namespace coppice
