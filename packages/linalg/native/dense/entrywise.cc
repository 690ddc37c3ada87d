#include "dense/entrywise.h"

#include "support/numbers.h"

namespace coppice {
namespace {

constexpr double kLargestDecay = 50;
constexpr size_t kEntriesPerBlock = 1 << 18;
// What an entry costs, in multiplications of a blocked product.
constexpr double kEntryWork = 16;

// Calls visit(row, its entries, their count) for every row.
template <class Visit>
void forRows(const View& matrix, Crew& crew, const Visit& visit) {
  if (matrix.isEmpty()) return;
  const size_t shares = crew.sharesFor(kEntryWork * matrix.rows * matrix.columns);
  const size_t blockRows =
      std::min(divideUp(kEntriesPerBlock, matrix.columns), divideUp(matrix.rows, shares));
  crew.machine.pool.forBlocks(matrix.rows, blockRows, shares, [&](size_t from, size_t to, size_t) {
    vectorized(crew.machine.instructions, [&] {
      for (size_t row = from; row < to; row++) {
        visit(row, matrix.row(row), matrix.columns);
      }
    });
  });
}

}  // namespace

void clearEntries(const View& matrix, Crew& crew) {
  forRows(matrix, crew,
          [](size_t, double* values, size_t count) { std::fill_n(values, count, 0.0); });
}

void copyEntries(const View& source, const View& target, Crew& crew) {
  forRows(target, crew, [&](size_t row, double* values, size_t count) {
    for (size_t column = 0; column < count; column++) {
      values[column] = source.at(row, column);
    }
  });
}

void decayEntries(const View& distances, double rate, Crew& crew) {
  forRows(distances, crew, [rate](size_t, double* values, size_t count) {
    const double factor = rate;
    for (size_t column = 0; column < count; column++) {
      const double decay = factor * values[column];
      const double value = portableExp(-decay);
      values[column] = decay > kLargestDecay ? 0 : value;
    }
  });
}

void overlapEntries(const View& distances, const double* rowNorms, const double* columnNorms,
                    Crew& crew) {
  forRows(distances, crew, [=](size_t row, double* values, size_t count) {
    const double rowNorm = rowNorms[row];
    for (size_t column = 0; column < count; column++) {
      const double norms = rowNorm + columnNorms[column];
      const double shared = norms > values[column] ? norms - values[column] : 0;
      const double ratio = shared / (norms + values[column]);
      values[column] = norms == 0 ? 1 : ratio;
    }
  });
}

}  // namespace coppice
