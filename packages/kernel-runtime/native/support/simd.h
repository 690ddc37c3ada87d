// Each hot loop is written once, as plain C++. `vectorized` compiles it for every instruction set
// and picks one at run time. No loop reorders or fuses floating-point operations, so all sets give
// the same bits.
#pragma once

namespace coppice {

enum class InstructionSet { kPortable = 0, kAvx2 = 1, kAvx512 = 2 };

// The widest set that this processor runs.
InstructionSet detectInstructionSet();

#ifdef __x86_64__
#define COPPICE_AVX2 "avx2,bmi,bmi2,popcnt"
#define COPPICE_AVX512 COPPICE_AVX2 ",avx512f,avx512bw,avx512dq,avx512vl"

// `flatten` inlines the loop, and all that it calls, into a function of the wider target.
template <class Loop>
[[gnu::target(COPPICE_AVX2), gnu::flatten, gnu::noinline]] auto runAvx2(const Loop& loop) {
  return loop();
}

template <class Loop>
[[gnu::target(COPPICE_AVX512), gnu::flatten, gnu::noinline]] auto runAvx512(const Loop& loop) {
  return loop();
}
#endif

template <class Loop>
auto vectorized([[maybe_unused]] InstructionSet set, const Loop& loop) {
#ifdef __x86_64__
  if (set == InstructionSet::kAvx512) return runAvx512(loop);
  if (set == InstructionSet::kAvx2) return runAvx2(loop);
#endif
  return loop();
}

}  // namespace coppice
