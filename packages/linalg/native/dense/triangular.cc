#include "dense/triangular.h"

#include <cmath>

#include "support/numbers.h"

namespace coppice {
namespace {

// Larger blocks are halved, which leaves most of the work to products.
constexpr size_t kPlainSize = kTileRows;

size_t halfOf(size_t size) {
  return divideUp(size, 2 * kPlainSize) * kPlainSize;
}

void subtractMultiple(double* target, double factor, const double* source, size_t count) {
  for (size_t index = 0; index < count; index++) {
    target[index] -= factor * source[index];
  }
}

// The partial sums are as many on every processor, and are added in one order.
double innerProduct(const double* first, const double* second, size_t count) {
  constexpr size_t kParts = 16;
  double parts[kParts] = {};
  size_t index = 0;
  for (; index + kParts <= count; index += kParts) {
#pragma GCC unroll 1
    for (size_t part = 0; part < kParts; part++) {
      parts[part] += first[index + part] * second[index + part];
    }
  }
  double total = 0;
  for (; index < count; index++) {
    total += first[index] * second[index];
  }
  for (const double part : parts) {
    total += part;
  }
  return total;
}

// The three blocks of an upper triangle.
struct Halves {
  Halves(const View& matrix, size_t half)
      : first(matrix.rowRange(0, half).columnRange(0, half)),
        corner(matrix.rowRange(0, half).columnRange(half, matrix.rows)),
        second(matrix.rowRange(half, matrix.rows).columnRange(half, matrix.rows)) {}

  View first;
  View corner;
  View second;
};

void solvePlainly(const View& factor, const View& strip) {
  const size_t columns = strip.columns;
  for (size_t row = 0; row < factor.rows; row++) {
    double* values = strip.row(row);
    for (size_t above = 0; above < row; above++) {
      subtractMultiple(values, factor.at(above, row), strip.row(above), columns);
    }
    const double inverse = 1 / factor.at(row, row);
    for (size_t column = 0; column < columns; column++) {
      values[column] *= inverse;
    }
  }
}

void solveStrip(const View& factor, const View& strip, BlockAdder& adder) {
  if (factor.rows <= kPlainSize) {
    return vectorized(adder.instructions(), [&] { solvePlainly(factor, strip); });
  }
  const size_t half = halfOf(factor.rows);
  const Halves blocks(factor, half);
  const View top = strip.rowRange(0, half);
  const View bottom = strip.rowRange(half, strip.rows);
  solveStrip(blocks.first, top, adder);
  adder.add({Term::kProduct, blocks.corner.transposed(), top, bottom, -1});
  solveStrip(blocks.second, bottom, adder);
}

bool factorPlainly(const View& matrix) {
  for (size_t row = 0; row < matrix.rows; row++) {
    double* values = &matrix.at(row, row);
    const size_t count = matrix.rows - row;
    for (size_t above = 0; above < row; above++) {
      subtractMultiple(values, matrix.at(above, row), &matrix.at(above, row), count);
    }
    if (!(values[0] > 0 && values[0] < kInfinity)) return false;
    values[0] = std::sqrt(values[0]);
    for (size_t index = 1; index < count; index++) {
      values[index] /= values[0];
    }
  }
  return true;
}

void substituteForward(const View& factor, const View& vectors) {
  for (size_t row = 0; row < factor.rows; row++) {
    const double* entries = &factor.at(row, row);
    for (size_t vector = 0; vector < vectors.rows; vector++) {
      double* values = vectors.row(vector) + row;
      values[0] /= entries[0];
      subtractMultiple(values + 1, values[0], entries + 1, factor.rows - row - 1);
    }
  }
}

void substituteBackward(const View& factor, const View& vectors) {
  for (size_t row = factor.rows; row-- > 0;) {
    const double* entries = &factor.at(row, row);
    for (size_t vector = 0; vector < vectors.rows; vector++) {
      double* values = vectors.row(vector) + row;
      const double known = innerProduct(values + 1, entries + 1, factor.rows - row - 1);
      values[0] = (values[0] - known) / entries[0];
    }
  }
}

}  // namespace

bool factorBlock(const View& matrix, BlockAdder& adder) {
  if (matrix.rows <= kPlainSize) return factorPlainly(matrix);
  const Halves blocks(matrix, halfOf(matrix.rows));
  if (!factorBlock(blocks.first, adder)) return false;
  solveStrip(blocks.first, blocks.corner, adder);
  adder.add(
      {Term::kProduct, blocks.corner.transposed(), blocks.corner, blocks.second, -1, nullptr, 0});
  return factorBlock(blocks.second, adder);
}

void solveColumns(const View& factor, const View& columns, Crew& crew) {
  if (columns.isEmpty()) return;
  const size_t shares = crew.sharesFor(0.5 * factor.rows * factor.rows * columns.columns);
  const size_t even = divideUp(columns.columns, shares * kTileColumns) * kTileColumns;
  const size_t stripColumns = std::min(even, BlockAdder::kBlockColumns);
  auto solve = [&](size_t from, size_t to, size_t share) {
    if (crew.machine.isCancelled) return;
    solveStrip(factor, columns.columnRange(from, to), crew.adders[share]);
  };
  crew.machine.pool.forBlocks(columns.columns, stripColumns, shares, solve);
}

void solveVectors(const View& factor, const View& vectors, bool isTransposed, Crew& crew) {
  if (vectors.isEmpty()) return;
  const size_t shares =
      std::min(crew.sharesFor(2.0 * factor.rows * factor.rows * vectors.rows), vectors.rows);
  auto solve = [&](size_t from, size_t to, size_t) {
    const View some = vectors.rowRange(from, to);
    vectorized(crew.machine.instructions, [&] {
      if (isTransposed) {
        substituteForward(factor, some);
      } else {
        substituteBackward(factor, some);
      }
    });
  };
  crew.machine.pool.forBlocks(vectors.rows, divideUp(vectors.rows, shares), shares, solve);
}

}  // namespace coppice
