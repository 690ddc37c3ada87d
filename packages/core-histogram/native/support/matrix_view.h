#pragma once

#include <cstddef>
#include <cstdint>

namespace coppice {

// Rows that the caller owns, already checked. NaN is missing; an absent sparse entry is zero.
struct MatrixView {
  size_t rowCount = 0;
  size_t columnCount = 0;
  // Row-major when dense. At most one of the two is set.
  const float* floats = nullptr;
  const double* doubles = nullptr;
  // Set when sparse: row r owns the entries from rowStarts[r] - rowStarts[0] to the next row's.
  const uint32_t* rowStarts = nullptr;
  const uint32_t* columnIndices = nullptr;

  bool isSparse() const { return rowStarts != nullptr; }
  size_t firstEntry(size_t row) const { return rowStarts[row] - rowStarts[0]; }
  size_t valueCount() const { return isSparse() ? firstEntry(rowCount) : rowCount * columnCount; }

  // Calls visit with the pointer to the values, in their own type.
  template <class Visit>
  void withValues(const Visit& visit) const {
    if (floats) {
      visit(floats);
    } else {
      visit(doubles);
    }
  }
};

}  // namespace coppice
