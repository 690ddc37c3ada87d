// Memory for large arrays: aligned to cache lines, not zeroed, and on huge pages where possible.
#pragma once

#include <cstddef>
#include <new>
#include <utility>
#include <vector>

namespace coppice {

inline constexpr size_t kCacheLine = 64;

void* allocateBytes(size_t size);
void freeBytes(void* memory, size_t size);

// Starts loading a line into the second-level cache.
inline void prefetch(const void* address) {
  __builtin_prefetch(address, 0, 2);
  // Without an effect of its own, GCC deletes a function that only prefetches.
  __asm__ volatile("");
}

template <class T>
struct BufferAllocator {
  using value_type = T;

  BufferAllocator() = default;
  template <class Other>
  BufferAllocator(const BufferAllocator<Other>&) {}

  T* allocate(size_t count) { return static_cast<T*>(allocateBytes(count * sizeof(T))); }
  void deallocate(T* memory, size_t count) { freeBytes(memory, count * sizeof(T)); }

  // Growing a buffer leaves the new elements unset, so that their pages stay untouched.
  template <class Item>
  void construct(Item* place) {
    ::new (static_cast<void*>(place)) Item;
  }

  bool operator==(const BufferAllocator&) const = default;
};

template <class T>
using Buffer = std::vector<T, BufferAllocator<T>>;

}  // namespace coppice
