#include "dense/sum.h"

#include <algorithm>
#include <cstring>

#include "support/numbers.h"

namespace coppice {
namespace {

constexpr size_t kMostThinRows = 3;
// Lines that are copied together. More would evict each other from the first-level cache.
constexpr size_t kGroupLines = 8;

// Lays out the rows of `lines` in panels of kWidth, each term by term, padded with zeros.
template <size_t kWidth>
void pack(const View& lines, double* packed) {
  const size_t depth = lines.columns;
  const auto placeOf = [&](size_t line, size_t term) {
    return packed + line / kWidth * kWidth * depth + term * kWidth + line % kWidth;
  };
  const size_t wholeLines = lines.rows / kGroupLines * kGroupLines;
  if (lines.rowStep == 1) {
    for (size_t term = 0; term < depth; term++) {
      for (size_t line = 0; line < wholeLines; line += kGroupLines) {
        std::memcpy(placeOf(line, term), &lines.at(line, term), kGroupLines * sizeof(double));
      }
    }
  } else {
    for (size_t line = 0; line < wholeLines; line += kGroupLines) {
      double* place = placeOf(line, 0);
      for (size_t term = 0; term < depth; term++, place += kWidth) {
        for (size_t lane = 0; lane < kGroupLines; lane++) {
          place[lane] = lines.at(line + lane, term);
        }
      }
    }
  }
  for (size_t line = wholeLines; line % kWidth != 0 || line < lines.rows; line++) {
    double* place = placeOf(line, 0);
    for (size_t term = 0; term < depth; term++, place += kWidth) {
      *place = line < lines.rows ? lines.at(line, term) : 0;
    }
  }
}

void applyFactors(const Sum& block, double* packed) {
  if (!block.weights && block.sign == 1) return;
  for (size_t row = 0; row < block.left.rows; row += kTileRows) {
    for (size_t term = 0; term < block.depth(); term++, packed += kTileRows) {
      const double factor = block.factorAt(term);
      for (size_t lane = 0; lane < kTileRows; lane++) {
        packed[lane] *= factor;
      }
    }
  }
}

// A tile that the edge of the result or its diagonal cuts is summed in a whole one aside.
void addCutTile(const Sum& tile, TileLoop loop, const double* left, const double* right) {
  double sums[kTileRows][kTileColumns] = {};
  const View& result = tile.result;
  for (size_t row = 0; row < result.rows; row++) {
    std::copy_n(result.row(row), result.columns, sums[row]);
  }
  loop(left, right, tile.depth(), &sums[0][0], kTileColumns);
  for (size_t row = 0; row < result.rows; row++) {
    for (size_t column = 0; column < result.columns; column++) {
      if (tile.touches(row, column)) result.row(row)[column] = sums[row][column];
    }
  }
}

}  // namespace

Sum Sum::rowRange(size_t from, size_t to) const {
  Sum part = *this;
  part.left = left.rowRange(from, std::min(to, result.rows));
  part.result = result.rowRange(from, std::min(to, result.rows));
  part.diagonal -= static_cast<int64_t>(from);
  return part;
}

Sum Sum::columnRange(size_t from, size_t to) const {
  Sum part = *this;
  part.right = right.columnRange(from, std::min(to, result.columns));
  part.result = result.columnRange(from, std::min(to, result.columns));
  part.diagonal += static_cast<int64_t>(from);
  return part;
}

Sum Sum::termRange(size_t from, size_t to) const {
  Sum part = *this;
  part.left = left.columnRange(from, std::min(to, depth()));
  part.right = right.rowRange(from, std::min(to, depth()));
  if (weights) part.weights += from;
  return part;
}

void BlockAdder::add(const Sum& sum) {
  left_.resize(kBlockRows * kBlockDepth);
  right_.resize(kBlockColumns * kBlockDepth);
  for (size_t column = 0; column < sum.result.columns; column += kBlockColumns) {
    const Sum strip = sum.columnRange(column, column + kBlockColumns);
    const size_t lastColumn = strip.result.columns - 1;
    if (!strip.touches(0, lastColumn)) continue;
    for (size_t term = 0; term < sum.depth(); term += kBlockDepth) {
      const Sum slab = strip.termRange(term, term + kBlockDepth);
      pack<kTileColumns>(slab.right.transposed(), right_.data());
      for (size_t row = 0; row < sum.result.rows && slab.touches(row, lastColumn);
           row += kBlockRows) {
        const Sum block = slab.rowRange(row, row + kBlockRows);
        pack<kTileRows>(block.left, left_.data());
        applyFactors(block, left_.data());
        addPacked(block);
      }
    }
  }
}

void BlockAdder::addPacked(const Sum& block) {
  const TileLoop loop = chooseTileLoop(block.term, instructions_);
  const View& result = block.result;
  for (size_t row = 0; row < result.rows; row += kTileRows) {
    const double* left = left_.data() + row * block.depth();
    for (size_t column = 0; column < result.columns; column += kTileColumns) {
      if (!block.touches(row, column + kTileColumns - 1)) continue;
      const double* right = right_.data() + column * block.depth();
      const bool fits = row + kTileRows <= result.rows && column + kTileColumns <= result.columns;
      if (fits && block.touches(row + kTileRows - 1, column)) {
        loop(left, right, block.depth(), result.row(row) + column, result.rowStep);
      } else {
        const Sum band = block.rowRange(row, row + kTileRows);
        addCutTile(band.columnRange(column, column + kTileColumns), loop, left, right);
      }
    }
  }
}

void addSum(const Sum& sum, Crew& crew) {
  const View& result = sum.result;
  if (result.isEmpty() || sum.depth() == 0) return;
  const bool isWholeProduct = sum.term == Term::kProduct && sum.touches(result.rows - 1, 0);
  if (isWholeProduct && result.rows <= kMostThinRows) return addThinProduct(sum, crew);
  if (isWholeProduct && result.columns == 1 && result.rowStep == 1 && !sum.weights) {
    const Sum turned{sum.term, sum.right.transposed(), sum.left.transposed(), result.transposed(),
                     sum.sign};
    return addThinProduct(turned, crew);
  }

  const size_t shares = crew.sharesFor(1.0 * result.rows * result.columns * sum.depth());
  const size_t strips = divideUp(result.columns, BlockAdder::kBlockColumns);
  // Tall pieces copy the right operand less often, but each thread needs several.
  const size_t wantedBands = shares == 1 ? 1 : divideUp(8 * shares, strips);
  const size_t bandRows =
      divideUp(result.rows, wantedBands * BlockAdder::kBlockRows) * BlockAdder::kBlockRows;
  const size_t bands = divideUp(result.rows, bandRows);
  crew.machine.pool.forBlocks(strips * bands, 1, shares, [&](size_t piece, size_t, size_t share) {
    if (crew.machine.isCancelled) return;
    // The last strips of a triangle are the longest, so they go first.
    const size_t column = (strips - 1 - piece / bands) * BlockAdder::kBlockColumns;
    const size_t row = piece % bands * bandRows;
    const Sum band = sum.rowRange(row, row + bandRows);
    crew.adders[share].add(band.columnRange(column, column + BlockAdder::kBlockColumns));
  });
}

}  // namespace coppice
