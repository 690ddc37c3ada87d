// Arithmetic with the same bits on every platform. `exp` and the random draws mirror those of
// @coppice/core operation by operation.
#pragma once

#include <bit>
#include <cstdint>
#include <limits>

namespace coppice {

inline constexpr double kInfinity = std::numeric_limits<double>::infinity();

// Adding 1.5 * 2^52 to a number below 2^51 leaves its nearest integer in the low bits. Unlike the
// conversion instructions for 64-bit integers, this vectorises everywhere.
inline constexpr double kRounder = 6755399441055744.0;
inline constexpr uint64_t kRounderBits = std::bit_cast<uint64_t>(kRounder);

// The nearest integer, in two's complement.
inline uint64_t roundToInteger(double value) {
  return std::bit_cast<uint64_t>(value + kRounder) - kRounderBits;
}

// For a two's complement integer whose magnitude is below 2^51.
inline double integerToDouble(uint64_t value) {
  return std::bit_cast<double>(value + kRounderBits) - kRounder;
}

// For exponents from -1022 to 1023.
inline double powerOfTwo(int64_t exponent) {
  return std::bit_cast<double>(static_cast<uint64_t>(exponent + 1023) << 52);
}

// e^x for x from -700 to 700.
inline double portableExp(double x) {
  constexpr double kLog2E = 1.4426950408889634;
  constexpr double kLn2High = 0.6931471803691238;
  constexpr double kLn2Low = 1.9082149292705877e-10;
  const uint64_t wholeExponent = roundToInteger(x * kLog2E);
  const double exponent = integerToDouble(wholeExponent);
  const double rest = x - exponent * kLn2High - exponent * kLn2Low;
  double series = 1.0 / 6227020800;
  series = series * rest + 1.0 / 479001600;
  series = series * rest + 1.0 / 39916800;
  series = series * rest + 1.0 / 3628800;
  series = series * rest + 1.0 / 362880;
  series = series * rest + 1.0 / 40320;
  series = series * rest + 1.0 / 5040;
  series = series * rest + 1.0 / 720;
  series = series * rest + 1.0 / 120;
  series = series * rest + 1.0 / 24;
  series = series * rest + 1.0 / 6;
  series = series * rest + 1.0 / 2;
  series = series * rest + 1;
  series = series * rest + 1;
  return series * std::bit_cast<double>((wholeExponent + 1023) << 52);
}

inline uint32_t scramble(uint32_t bits) {
  bits = (bits ^ (bits >> 16)) * 0x21f0aaadu;
  bits = (bits ^ (bits >> 15)) * 0x735a2d97u;
  return bits ^ (bits >> 15);
}

// 32 random bits, which also serve as the seed of another stream.
inline uint32_t randomBits(uint32_t seed, uint32_t index) {
  return scramble(seed ^ scramble(index + 0x9e3779b9u));
}

// Uniform in [0, 1).
inline double uniformAt(uint32_t seed, uint32_t index) {
  return integerToDouble(randomBits(seed, index)) / 4294967296.0;
}

// A random whole number below `count`.
inline uint32_t randomBelow(uint32_t count, uint32_t seed, uint32_t index) {
  return static_cast<uint32_t>((uint64_t{randomBits(seed, index)} * count) >> 32);
}

// Pick number `index` of `picks` ascending, evenly spread picks among `count` items. Each falls at
// random within its own stretch, so that a period in the data cannot bias them.
inline uint32_t spreadPick(uint32_t index, uint32_t picks, uint32_t count) {
  const auto begin = static_cast<uint32_t>(uint64_t{index} * count / picks);
  const auto end = static_cast<uint32_t>((uint64_t{index} + 1) * count / picks);
  return begin + randomBelow(end - begin, 0, index);
}

inline constexpr uint64_t divideUp(uint64_t count, uint64_t size) {
  return (count + size - 1) / size;
}

}  // namespace coppice
