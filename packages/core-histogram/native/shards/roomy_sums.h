#pragma once

#include "growth/sums.h"

namespace coppice {

// Merged sums with a word for each part, for more rows than a packed word can count.
struct RoomySums {
  uint64_t gradient = 0;
  uint64_t hessian = 0;
  uint64_t count = 0;

  Totals unpack(const Scale&) const {
    return {integerToDouble(gradient), integerToDouble(hessian), count};
  }

  void operator+=(const RoomySums& other) {
    gradient += other.gradient;
    hessian += other.hessian;
    count += other.count;
  }
  void operator-=(const RoomySums& other) {
    gradient -= other.gradient;
    hessian -= other.hessian;
    count -= other.count;
  }
};

// A rank's sums in the form that is merged.
template <class Merged, class Sums>
Merged toMerged(const Sums& sums, const Scale& scale) {
  if constexpr (std::is_same_v<Merged, Sums>) {
    return sums;
  } else {
    return {sums.gradient, sums.hessianAndCount >> scale.countBits,
            sums.hessianAndCount & scale.countMask()};
  }
}

}  // namespace coppice
