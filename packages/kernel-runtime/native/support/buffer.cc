#include "support/buffer.h"

// Large blocks are mapped directly, because malloc would keep them from the system after a fit.
// The sanitizer can only watch the blocks of malloc.
#if defined(__linux__) && !defined(__SANITIZE_ADDRESS__)
#define COPPICE_MAPS_MEMORY
#include <sys/mman.h>
#endif

namespace coppice {

#ifdef COPPICE_MAPS_MEMORY
constexpr size_t kMappedSize = size_t{256} << 10;
constexpr size_t kHugePageSize = size_t{2} << 20;
#endif

void* allocateBytes(size_t size) {
#ifdef COPPICE_MAPS_MEMORY
  if (size >= kMappedSize) {
    void* memory = mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    // Gathering scattered rows is bound by TLB misses on small pages.
    if (size >= kHugePageSize) madvise(memory, size, MADV_HUGEPAGE);
    return memory;
  }
#endif
  return ::operator new (size, std::align_val_t{kCacheLine});
}

void freeBytes(void* memory, [[maybe_unused]] size_t size) {
#ifdef COPPICE_MAPS_MEMORY
  if (size >= kMappedSize) {
    munmap(memory, size);
    return;
  }
#endif
  ::operator delete (memory, std::align_val_t{kCacheLine});
}

}  // namespace coppice
