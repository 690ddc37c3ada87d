// Separates a list of rows by the bins of one column.
#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "support/buffer.h"
#include "support/simd.h"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace coppice {

// The vector code writes whole vectors, so a list of right rows needs this much room to spare.
inline constexpr size_t kVectorRows = 16;

// Copies each row to one of two lists, without a branch, and returns the length of the left one.
// That one may begin at or before `rows`, since it never overtakes them.
inline size_t separatePortable(const uint32_t* rows, const uint8_t* isLeft, size_t count,
                               uint32_t* left, uint32_t* right) {
  size_t leftCount = 0;
  for (size_t index = 0; index < count; index++) {
    const uint32_t row = rows[index];
    left[leftCount] = row;
    right[index - leftCount] = row;
    leftCount += isLeft[index];
  }
  return leftCount;
}

#ifdef __x86_64__
// No compiler turns the loop above into the instruction that was made for it.
[[gnu::target(COPPICE_AVX512)]] inline size_t separateAvx512(const uint32_t* rows,
                                                             const uint8_t* isLeft, size_t count,
                                                             uint32_t* left, uint32_t* right) {
  size_t leftCount = 0;
  size_t index = 0;
  for (; index + kVectorRows <= count; index += kVectorRows) {
    const __m512i group = _mm512_loadu_si512(rows + index);
    const __m128i sides = _mm_loadu_si128(reinterpret_cast<const __m128i*>(isLeft + index));
    const __mmask16 mask = _mm_test_epi8_mask(sides, sides);
    _mm512_storeu_si512(left + leftCount, _mm512_mask_compress_epi32(group, mask, group));
    _mm512_storeu_si512(right + index - leftCount,
                        _mm512_mask_compress_epi32(group, static_cast<__mmask16>(~mask), group));
    leftCount += static_cast<size_t>(__builtin_popcount(mask));
  }
  return leftCount + separatePortable(rows + index, isLeft + index, count - index, left + leftCount,
                                      right + index - leftCount);
}
#endif

inline size_t separate([[maybe_unused]] InstructionSet set, const uint32_t* rows,
                       const uint8_t* isLeft, size_t count, uint32_t* left, uint32_t* right) {
#ifdef __x86_64__
  if (set == InstructionSet::kAvx512) return separateAvx512(rows, isLeft, count, left, right);
#endif
  return separatePortable(rows, isLeft, count, left, right);
}

// Moves the rows that go left to the front, keeping the order on both sides, and returns how many
// they are. A node's bins are scattered over a column that other work has pushed out of the cache,
// so every `prefetchStride`-th row's is asked for a stretch ahead.
template <class Bin>
size_t separateRows(std::span<uint32_t> rows, const Bin* bins, const uint8_t* goesLeft,
                    size_t prefetchStride, uint32_t* spare, InstructionSet instructions) {
  constexpr size_t kStretchRows = 256;
  size_t prefetched = 0;
  size_t leftCount = 0;
  for (size_t first = 0; first < rows.size(); first += kStretchRows) {
    const size_t horizon = std::min(first + kStretchRows + 64 * prefetchStride, rows.size());
    for (; prefetchStride > 0 && prefetched < horizon; prefetched += prefetchStride) {
      prefetch(bins + rows[prefetched]);
    }
    const uint32_t* stretch = rows.data() + first;
    const size_t count = std::min(kStretchRows, rows.size() - first);
    uint8_t isLeft[kStretchRows];
#pragma GCC unroll 8
    for (size_t index = 0; index < count; index++) {
      isLeft[index] = goesLeft[bins[stretch[index]]];
    }
    leftCount += separate(instructions, stretch, isLeft, count, rows.data() + leftCount,
                          spare + first - leftCount);
  }
  std::copy_n(spare, rows.size() - leftCount, rows.data() + leftCount);
  return leftCount;
}

}  // namespace coppice
