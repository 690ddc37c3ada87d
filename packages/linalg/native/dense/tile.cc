#include "dense/tile.h"

#include <cstdint>
#include <cstring>

namespace coppice {
namespace {

template <size_t kLanes>
struct Lanes {
  typedef double Values __attribute__((vector_size(8 * kLanes)));
  typedef int64_t Bits __attribute__((vector_size(8 * kLanes)));
};

template <Term kTerm, size_t kLanes, class Values>
[[gnu::always_inline]] inline void addTerm(Values& sum, double left, const Values& right) {
  if constexpr (kTerm == Term::kProduct) {
    sum += left * right;
  } else if constexpr (kTerm == Term::kSquaredGap) {
    const Values gap = left - right;
    sum += gap * gap;
  } else {
    using Bits = typename Lanes<kLanes>::Bits;
    sum += reinterpret_cast<Values>(reinterpret_cast<Bits>(left - right) & INT64_MAX);
  }
}

// As much of a tile as the registers hold: kRows rows of kVectors vectors.
template <Term kTerm, size_t kLanes, size_t kRows, size_t kVectors>
[[gnu::always_inline]] inline void sumPart(const double* left, const double* right, size_t depth,
                                           double* sums, size_t rowStep) {
  using Values = typename Lanes<kLanes>::Values;
  constexpr size_t kCount = kRows * kVectors;
  Values held[kCount];
#pragma GCC unroll 24
  for (size_t index = 0; index < kCount; index++) {
    Values values;
    std::memcpy(&values, sums + index / kVectors * rowStep + index % kVectors * kLanes,
                sizeof values);
    held[index] = values;
  }
  for (size_t term = 0; term < depth; term++, left += kTileRows, right += kTileColumns) {
#pragma GCC unroll 24
    for (size_t index = 0; index < kCount; index++) {
      Values values;
      std::memcpy(&values, right + index % kVectors * kLanes, sizeof values);
      addTerm<kTerm, kLanes>(held[index], left[index / kVectors], values);
    }
  }
#pragma GCC unroll 24
  for (size_t index = 0; index < kCount; index++) {
    const Values values = held[index];
    std::memcpy(sums + index / kVectors * rowStep + index % kVectors * kLanes, &values,
                sizeof values);
  }
}

template <Term kTerm, size_t kLanes, size_t kRows, size_t kVectors>
[[gnu::always_inline]] inline void sumTile(const double* left, const double* right, size_t depth,
                                           double* sums, size_t rowStep) {
#pragma GCC unroll 1
  for (size_t row = 0; row < kTileRows; row += kRows) {
#pragma GCC unroll 1
    for (size_t column = 0; column < kTileColumns; column += kLanes * kVectors) {
      sumPart<kTerm, kLanes, kRows, kVectors>(left + row, right + column, depth,
                                              sums + row * rowStep + column, rowStep);
    }
  }
}

template <Term kTerm>
void sumPortable(const double* left, const double* right, size_t depth, double* sums, size_t step) {
  sumTile<kTerm, 2, 2, 4>(left, right, depth, sums, step);
}

#ifdef __x86_64__
template <Term kTerm>
[[gnu::target(COPPICE_AVX2)]] void sumAvx2(const double* left, const double* right, size_t depth,
                                           double* sums, size_t step) {
  sumTile<kTerm, 4, 4, 2>(left, right, depth, sums, step);
}

template <Term kTerm>
[[gnu::target(COPPICE_AVX512)]] void sumAvx512(const double* left, const double* right,
                                               size_t depth, double* sums, size_t step) {
  sumTile<kTerm, 8, 8, 3>(left, right, depth, sums, step);
}
#endif

template <Term kTerm>
TileLoop loopFor([[maybe_unused]] InstructionSet instructions) {
#ifdef __x86_64__
  if (instructions == InstructionSet::kAvx512) return sumAvx512<kTerm>;
  if (instructions == InstructionSet::kAvx2) return sumAvx2<kTerm>;
#endif
  return sumPortable<kTerm>;
}

}  // namespace

TileLoop chooseTileLoop(Term term, InstructionSet instructions) {
  if (term == Term::kProduct) return loopFor<Term::kProduct>(instructions);
  if (term == Term::kSquaredGap) return loopFor<Term::kSquaredGap>(instructions);
  return loopFor<Term::kAbsoluteGap>(instructions);
}

}  // namespace coppice
