// Prints the clock rate in GHz, where no cycle counter can be read: each multiplication waits for
// the one before, and takes three cycles on current x86 processors.
#include <chrono>
#include <cstdint>
#include <cstdio>

int main() {
  constexpr int kMultiplications = 100'000'000;
  constexpr double kCyclesEach = 3;
  uint64_t value = 3;
  const auto start = std::chrono::steady_clock::now();
  for (int count = 0; count < kMultiplications; count++) {
    value *= value;
    __asm__ volatile("" : "+r"(value));
  }
  const std::chrono::duration<double, std::nano> elapsed = std::chrono::steady_clock::now() - start;
  std::printf("%f\n", kCyclesEach * kMultiplications / elapsed.count());
}
