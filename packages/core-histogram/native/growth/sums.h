// Gradient statistics in fixed point. Integer sums are exact, so neither the order of rows nor the
// number of threads can change them, and a sibling's histogram is exactly a difference.
#pragma once

#include <cstdint>
#include <cstring>

#include "support/numbers.h"

namespace coppice {

// The derivatives of one row, as the caller lays them out.
struct Pair {
  double gradient;
  double hessian;
};

// What one unit of a sum is worth. The lowest `countBits` bits of a sum count its rows.
struct Scale {
  double gradientUnit = 1;
  double hessianUnit = 1;
  // The reciprocals; exact, as the units that are multiplied by are powers of two.
  double perGradient = 1;
  double perHessian = 1;
  uint64_t countBits = 1;

  uint64_t countMask() const { return (uint64_t{1} << countBits) - 1; }
};

// Sums unpacked, still in the units of their scale. All three are whole numbers.
struct Totals {
  double gradient = 0;
  double hessian = 0;
  uint64_t count = 0;

  Totals operator+(const Totals& other) const {
    return {gradient + other.gradient, hessian + other.hessian, count + other.count};
  }
  Totals operator-(const Totals& other) const {
    return {gradient - other.gradient, hessian - other.hessian, count - other.count};
  }
};

// For rows that all have the same Hessian: gradient and count in one word, and the count stands in
// for the Hessian.
struct NarrowSums {
  uint64_t word;

  static NarrowSums ofRow(const Pair& pair, const Scale& scale) {
    return {(roundToInteger(pair.gradient * scale.perGradient) << scale.countBits) + 1};
  }

  Totals unpack(const Scale& scale) const {
    const uint64_t count = word & scale.countMask();
    // An arithmetic shift, built from the logical one that every instruction set has for vectors.
    const uint64_t sign = uint64_t{1} << 63;
    const uint64_t gradient = ((word ^ sign) >> scale.countBits) - (sign >> scale.countBits);
    return {integerToDouble(gradient), integerToDouble(count), count};
  }

  void operator+=(const NarrowSums& other) { word += other.word; }
  void operator-=(const NarrowSums& other) { word -= other.word; }
};

// The gradient in one word, Hessian and count in the other. One vector instruction adds both.
struct alignas(16) FullSums {
  uint64_t gradient;
  uint64_t hessianAndCount;

  static FullSums ofRow(const Pair& pair, const Scale& scale) {
    return {roundToInteger(pair.gradient * scale.perGradient),
            (roundToInteger(pair.hessian * scale.perHessian) << scale.countBits) + 1};
  }

  Totals unpack(const Scale& scale) const {
    return {integerToDouble(gradient), integerToDouble(hessianAndCount >> scale.countBits),
            hessianAndCount & scale.countMask()};
  }

  void operator+=(const FullSums& other) {
    gradient += other.gradient;
    hessianAndCount += other.hessianAndCount;
  }
  void operator-=(const FullSums& other) {
    gradient -= other.gradient;
    hessianAndCount -= other.hessianAndCount;
  }
};

// The update of a histogram slot. Left to itself, the compiler would add the words one by one.
inline void addToSlot(FullSums& slot, const FullSums& sums) {
  using Words [[gnu::vector_size(16), gnu::may_alias]] = uint64_t;
  *reinterpret_cast<Words*>(&slot) += *reinterpret_cast<const Words*>(&sums);
}

inline void addToSlot(NarrowSums& slot, const NarrowSums& sums) {
  slot += sums;
}

}  // namespace coppice
