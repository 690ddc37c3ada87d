// Gradient statistics in fixed point. Integer sums are exact, so neither the order of rows nor the
// number of threads can change them, and a sibling's histogram is exactly a difference.
#pragma once

#include <cstdint>
#include <cstring>

#include "support/numbers.h"

namespace coppice {

using TwoDoubles [[gnu::vector_size(16)]] = double;
using TwoWords [[gnu::vector_size(16), gnu::may_alias]] = uint64_t;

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

  // Makes the sums of single rows.
  struct Rounder {
    explicit Rounder(const Scale& scale)
        : factor(scale.perGradient), shift(scale.countBits), offset(1 - (kRounderBits << shift)) {}

    NarrowSums operator()(const Pair& pair) const {
      return {(std::bit_cast<uint64_t>(pair.gradient * factor + kRounder) << shift) + offset};
    }

    double factor;
    uint64_t shift;
    uint64_t offset;
  };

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

  // Makes the sums of single rows, both words at once.
  struct Rounder {
    explicit Rounder(const Scale& scale)
        : factors{scale.perGradient, scale.perHessian},
          shifts{0, scale.countBits},
          offsets{-kRounderBits, 1 - (kRounderBits << scale.countBits)} {}

    FullSums operator()(const Pair& pair) const {
      const TwoDoubles rounded = std::bit_cast<TwoDoubles>(pair) * factors + kRounder;
      return std::bit_cast<FullSums>((std::bit_cast<TwoWords>(rounded) << shifts) + offsets);
    }

    TwoDoubles factors;
    TwoWords shifts;
    TwoWords offsets;
  };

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
  *reinterpret_cast<TwoWords*>(&slot) += *reinterpret_cast<const TwoWords*>(&sums);
}

inline void addToSlot(NarrowSums& slot, const NarrowSums& sums) {
  slot += sums;
}

// Adds to the slot whose bin is field number `field` of `word`.
template <class Bin>
void addToField(NarrowSums* slots, uint64_t word, size_t field, const NarrowSums& sums) {
  slots[static_cast<Bin>(word >> (8 * sizeof(Bin) * field))] += sums;
}

// No addressing mode scales by 16, so one rotation both finds the field and scales it.
template <class Bin>
void addToField(FullSums* slots, uint64_t word, size_t field, const FullSums& sums) {
  constexpr uint64_t kMask = uint64_t{static_cast<Bin>(-1)} * sizeof(FullSums);
  auto* bytes = reinterpret_cast<char*>(slots);
  uint64_t offset = std::rotr(word, static_cast<int>(8 * sizeof(Bin) * field) - 4) & kMask;
  const TwoWords sum =
      *reinterpret_cast<TwoWords*>(bytes + offset) + *reinterpret_cast<const TwoWords*>(&sums);
#ifdef __x86_64__
  // Hides that the store has the load's address, or GCC would spend an instruction to form it.
  __asm__("" : "+r"(offset) : "x"(sum));
#endif
  *reinterpret_cast<TwoWords*>(bytes + offset) = sum;
}

}  // namespace coppice
