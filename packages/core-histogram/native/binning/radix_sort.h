#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <type_traits>
#include <vector>

#include "support/buffer.h"

namespace coppice {

// Sorts floating-point values, none of them NaN, by their digits from the lowest up.
template <class Value>
void radixSort(Buffer<Value>& values, Buffer<Value>& spare) {
  using Key = std::conditional_t<sizeof(Value) == 4, uint32_t, uint64_t>;
  constexpr size_t kKeyBits = 8 * sizeof(Key);
  constexpr size_t kDigitBits = 11;
  constexpr size_t kDigitCount = (kKeyBits + kDigitBits - 1) / kDigitBits;
  constexpr size_t kRadix = size_t{1} << kDigitBits;
  constexpr size_t kSmallCount = 512;
  if (values.size() < kSmallCount) {
    std::sort(values.begin(), values.end());
    return;
  }

  // Flipping the sign, and every bit of a negative value, makes the bits order as the values do.
  auto digitOf = [](Value value, size_t digit) {
    const Key bits = std::bit_cast<Key>(value);
    const Key key = bits ^ (-(bits >> (kKeyBits - 1)) | Key{1} << (kKeyBits - 1));
    return static_cast<size_t>(key >> (digit * kDigitBits)) % kRadix;
  };
  std::vector<std::array<uint32_t, kRadix>> counts(kDigitCount);
  for (const Value value : values) {
    for (size_t digit = 0; digit < kDigitCount; digit++) {
      counts[digit][digitOf(value, digit)]++;
    }
  }
  spare.resize(values.size());
  for (size_t digit = 0; digit < kDigitCount; digit++) {
    std::array<uint32_t, kRadix>& starts = counts[digit];
    if (starts[digitOf(values[0], digit)] == values.size()) continue;
    uint32_t start = 0;
    for (uint32_t& count : starts) {
      start += std::exchange(count, start);
    }
    for (const Value value : values) {
      spare[starts[digitOf(value, digit)]++] = value;
    }
    values.swap(spare);
  }
}

}  // namespace coppice
