#include "support/simd.h"

#ifdef __x86_64__
#include <cpuid.h>
#endif

namespace coppice {

#ifdef __x86_64__
namespace {

bool hasAll(unsigned bits, unsigned wanted) {
  return (bits & wanted) == wanted;
}

InstructionSet askProcessor() {
  constexpr unsigned kAvxRegisters = 0x06;
  constexpr unsigned kAvx512Registers = 0xe6;
  unsigned eax = 0, ebx = 0, ecx = 0, edx = 0;
  __get_cpuid(1, &eax, &ebx, &ecx, &edx);
  if (!hasAll(ecx, bit_OSXSAVE | bit_AVX | bit_POPCNT)) return InstructionSet::kPortable;

  // The operating system must also save the wide registers when it switches threads.
  unsigned saved = 0;
  __asm__("xgetbv" : "=a"(saved), "=d"(edx) : "c"(0));
  const bool hasLeaf = __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx);
  if (!hasLeaf || !hasAll(saved, kAvxRegisters) || !hasAll(ebx, bit_AVX2 | bit_BMI | bit_BMI2)) {
    return InstructionSet::kPortable;
  }
  const unsigned avx512 = bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL;
  const bool hasAvx512 = hasAll(saved, kAvx512Registers) && hasAll(ebx, avx512);
  return hasAvx512 ? InstructionSet::kAvx512 : InstructionSet::kAvx2;
}

}  // namespace

InstructionSet detectInstructionSet() {
  // Asked once, because each question traps to the hypervisor in a virtual machine.
  static const InstructionSet detected = askProcessor();
  return detected;
}
#else
InstructionSet detectInstructionSet() {
  return InstructionSet::kPortable;
}
#endif

}  // namespace coppice
