#pragma once

#include <cstdint>
#include <set>
#include <tuple>

#include "growth/grow_options.h"

namespace coppice {

// The leaves that have a split to offer, in the order of growth. Of equals, the lowest leaf is
// first.
class OpenLeaves {
 public:
  struct Entry {
    uint32_t level;
    double gain;
    uint32_t leaf;

    bool operator<(const Entry& other) const {
      return std::tie(level, other.gain, leaf) < std::tie(other.level, gain, other.leaf);
    }
  };

  const std::set<Entry>& entries() const { return entries_; }
  bool isEmpty() const { return entries_.empty(); }
  void clear() { entries_.clear(); }

  void add(const GrowOptions& options, uint32_t leaf, uint32_t depth, double gain) {
    // NaN has no place in an order.
    entries_.insert({options.isDepthWise ? depth : 0, gain >= 0 ? gain : 0, leaf});
  }

  uint32_t takeNext() { return entries_.extract(entries_.begin()).value().leaf; }

  // A leaf ranked below the number of splits that are left will never be reached.
  template <class Drop>
  void keepReachable(size_t splitsLeft, const Drop& drop) {
    while (entries_.size() > splitsLeft) {
      drop(entries_.extract(std::prev(entries_.end())).value().leaf);
    }
  }

 private:
  std::set<Entry> entries_;
};

}  // namespace coppice
