// Products of a few vectors with a matrix. They are bound by reading the matrix, once.
#include "dense/sum.h"
#include "support/numbers.h"

namespace coppice {
namespace {

// Rows or columns of the matrix that are read side by side.
constexpr size_t kStreams = 8;
constexpr size_t kMostStripColumns = 2048;
// What reading an entry from memory costs, in multiplications of a blocked product.
constexpr double kReadingWork = 8;

// For a matrix whose rows are contiguous: adds multiples of kCount of them, from row `first` on.
template <size_t kCount>
void addRows(const Sum& sum, size_t vector, size_t first) {
  double factors[kCount];
  for (size_t stream = 0; stream < kCount; stream++) {
    factors[stream] = sum.factorAt(first + stream) * sum.left.at(vector, first + stream);
  }
  double* sums = sum.result.row(vector);
  const double* values = sum.right.row(first);
  const size_t step = sum.right.rowStep;
  const size_t columns = sum.result.columns;
#ifndef __clang__
#pragma GCC ivdep
#endif
  for (size_t column = 0; column < columns; column++) {
    double total = sums[column];
    for (size_t stream = 0; stream < kCount; stream++) {
      total += factors[stream] * values[stream * step + column];
    }
    sums[column] = total;
  }
}

void addByRows(const Sum& sum) {
  size_t term = 0;
  for (; term + kStreams <= sum.depth(); term += kStreams) {
    for (size_t vector = 0; vector < sum.result.rows; vector++) {
      addRows<kStreams>(sum, vector, term);
    }
  }
  for (; term < sum.depth(); term++) {
    for (size_t vector = 0; vector < sum.result.rows; vector++) {
      addRows<1>(sum, vector, term);
    }
  }
}

// For any other matrix: kCount inner products at once, so that none waits for its own additions.
template <size_t kCount>
void addColumns(const Sum& sum, size_t vector, size_t first) {
  double totals[kCount];
  std::copy_n(sum.result.row(vector) + first, kCount, totals);
  for (size_t term = 0; term < sum.depth(); term++) {
    const double factor = sum.factorAt(term) * sum.left.at(vector, term);
    for (size_t stream = 0; stream < kCount; stream++) {
      totals[stream] += factor * sum.right.at(term, first + stream);
    }
  }
  std::copy_n(totals, kCount, sum.result.row(vector) + first);
}

void addByColumns(const Sum& sum) {
  size_t column = 0;
  for (; column + kStreams <= sum.result.columns; column += kStreams) {
    for (size_t vector = 0; vector < sum.result.rows; vector++) {
      addColumns<kStreams>(sum, vector, column);
    }
  }
  for (; column < sum.result.columns; column++) {
    for (size_t vector = 0; vector < sum.result.rows; vector++) {
      addColumns<1>(sum, vector, column);
    }
  }
}

}  // namespace

void addThinProduct(const Sum& sum, Crew& crew) {
  const size_t columns = sum.result.columns;
  const size_t shares = crew.sharesFor(kReadingWork * columns * sum.depth());
  const bool isByRows = sum.right.columnStep == 1;
  const size_t evenColumns = divideUp(columns, shares * kStreams) * kStreams;
  const size_t stripColumns = isByRows ? std::min(evenColumns, kMostStripColumns) : kStreams;
  crew.machine.pool.forBlocks(columns, stripColumns, shares, [&](size_t from, size_t to, size_t) {
    const Sum strip = sum.columnRange(from, to);
    if (isByRows) {
      vectorized(crew.machine.instructions, [&] { addByRows(strip); });
    } else {
      addByColumns(strip);
    }
  });
}

}  // namespace coppice
