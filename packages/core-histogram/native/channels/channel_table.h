// Any number of statistics for each row, which histograms sum side by side.
//
// Sums are in floating point. Each feature adds its rows in ascending order on one thread, so they
// have the same bits on any number of threads.
#pragma once

#include <cstddef>
#include <cstring>

#include "support/buffer.h"
#include "support/numbers.h"

namespace coppice {

// The channels of one cache line.
inline constexpr size_t kLanes = kCacheLine / sizeof(double);

// Gradients come first, then one curvature or one for each gradient, then whatever else a scorer
// needs, and last a 1 that counts the rows.
struct ChannelLayout {
  size_t gradientCount = 0;
  size_t curvatureCount = 1;
  size_t extraCount = 0;

  size_t curvature(size_t gradient = 0) const {
    return gradientCount + (curvatureCount == 1 ? 0 : gradient);
  }
  size_t extras() const { return gradientCount + curvatureCount; }
  size_t counter() const { return extras() + extraCount; }
  size_t used() const { return counter() + 1; }
  // With the zeros that fill up the last cache line.
  size_t width() const { return divideUp(used(), kLanes) * kLanes; }
};

// Adds one cache line of channels. Both must be aligned to it.
inline void addLanes(double* sums, const double* values) {
  using Half [[gnu::vector_size(kCacheLine / 2), gnu::may_alias]] = double;
  const Half low = reinterpret_cast<const Half*>(values)[0];
  const Half high = reinterpret_cast<const Half*>(values)[1];
  reinterpret_cast<Half*>(sums)[0] += low;
  reinterpret_cast<Half*>(sums)[1] += high;
}

inline void addChannels(double* sums, const double* values, size_t width) {
  for (size_t first = 0; first < width; first += kLanes) {
    addLanes(sums + first, values + first);
  }
}

inline void subtractChannels(double* __restrict sums, const double* __restrict values,
                             size_t count) {
  for (size_t channel = 0; channel < count; channel++) {
    sums[channel] -= values[channel];
  }
}

// Stored in planes of one cache line a row, so a pass over one plane reads nothing else.
class ChannelTable {
 public:
  void reset(size_t rowCount, const ChannelLayout& layout) {
    rowCount_ = rowCount;
    layout_ = layout;
    values_.resize(rowCount * layout.width());
  }

  const ChannelLayout& layout() const { return layout_; }
  size_t rowCount() const { return rowCount_; }

  // The plane that begins with channel `first`, a multiple of kLanes.
  const double* plane(size_t first) const { return values_.data() + first * rowCount_; }

  double at(size_t row, size_t channel) const {
    return plane(channel / kLanes * kLanes)[row * kLanes + channel % kLanes];
  }

  // `channels` has the layout's whole width.
  void setRow(size_t row, const double* channels) {
    for (size_t first = 0; first < layout_.width(); first += kLanes) {
      std::memcpy(&values_[first * rowCount_ + row * kLanes], channels + first, kCacheLine);
    }
  }

 private:
  size_t rowCount_ = 0;
  ChannelLayout layout_;
  Buffer<double> values_;
};

}  // namespace coppice
