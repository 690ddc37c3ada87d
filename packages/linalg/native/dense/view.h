#pragma once

#include <cstddef>

namespace coppice {

// Part of a matrix that the session owns, already checked to lie within it.
struct View {
  double* data = nullptr;
  size_t rows = 0;
  size_t columns = 0;
  size_t rowStep = 0;
  size_t columnStep = 0;

  bool isEmpty() const { return rows == 0 || columns == 0; }
  double* row(size_t index) const { return data + index * rowStep; }
  double& at(size_t row, size_t column) const { return data[row * rowStep + column * columnStep]; }

  View transposed() const { return {data, columns, rows, columnStep, rowStep}; }

  View rowRange(size_t from, size_t to) const {
    return {row(from), to - from, columns, rowStep, columnStep};
  }

  View columnRange(size_t from, size_t to) const {
    return transposed().rowRange(from, to).transposed();
  }
};

}  // namespace coppice
