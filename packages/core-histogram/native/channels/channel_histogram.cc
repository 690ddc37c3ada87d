#include "channels/channel_histogram.h"

#include <algorithm>

namespace coppice {
namespace {

constexpr size_t kRowsAhead = 16;

template <class Bin, size_t Count>
void addRows(const ChannelTable& channels, std::span<const uint32_t> rows, const Bin* const* bins,
             double* const* firstSlots) {
  const size_t width = channels.layout().width();
  const Bin* columns[Count];
  std::copy_n(bins, Count, columns);
  for (size_t first = 0; first < width; first += kLanes) {
    const double* plane = channels.plane(first);
    double* slots[Count];
    for (size_t member = 0; member < Count; member++) {
      slots[member] = firstSlots[member] + first;
    }
    for (size_t index = 0; index < rows.size(); index++) {
      if (index + kRowsAhead < rows.size()) prefetch(plane + rows[index + kRowsAhead] * kLanes);
      const size_t row = rows[index];
      size_t offsets[Count];
      for (size_t member = 0; member < Count; member++) {
        offsets[member] = columns[member][row] * width;
      }
      for (size_t member = 0; member < Count; member++) {
        addLanes(slots[member] + offsets[member], plane + row * kLanes);
      }
    }
  }
}

}  // namespace

void ChannelHistogram::clear(uint32_t feature) const {
  std::fill_n(slotsOf(feature), store.slotsOf(feature).count() * channels.layout().width(), 0.0);
}

void ChannelHistogram::buildDense(std::span<const uint32_t> features,
                                  std::span<const uint32_t> rows,
                                  InstructionSet instructions) const {
  const uint8_t* bytes[kFeaturesPerPass];
  double* byteSlots[kFeaturesPerPass];
  size_t byteCount = 0;
  vectorized(instructions, [&] {
    for (const uint32_t feature : features) {
      clear(feature);
      const BinnedColumn& column = store.table().column(feature);
      double* own = slotsOf(feature);
      if (column.storage == BinnedColumn::Storage::kWords) {
        const uint16_t* words = column.words.data();
        addRows<uint16_t, 1>(channels, rows, &words, &own);
      } else {
        bytes[byteCount] = column.bytes.data();
        byteSlots[byteCount++] = own;
      }
    }
    if (byteCount == kFeaturesPerPass)
      return addRows<uint8_t, kFeaturesPerPass>(channels, rows, bytes, byteSlots);
    for (size_t member = 0; member < byteCount; member++) {
      addRows<uint8_t, 1>(channels, rows, bytes + member, byteSlots + member);
    }
  });
}

void ChannelHistogram::buildSparse(const Part& part, std::span<const uint32_t> rows,
                                   const double* total, InstructionSet instructions) const {
  const size_t width = channels.layout().width();
  vectorized(instructions, [&] {
    for (const uint32_t feature : part.sparseFeatures) {
      clear(feature);
    }
    for (size_t first = 0; first < width; first += kLanes) {
      const double* plane = channels.plane(first);
      for (const size_t row : rows) {
        for (size_t entry = part.sparseStarts[row]; entry < part.sparseStarts[row + 1]; entry++) {
          addLanes(slots + part.sparseSlots[entry] * width + first, plane + row * kLanes);
        }
      }
    }
    for (const uint32_t feature : part.sparseFeatures) {
      const FeatureSlots& bins = store.slotsOf(feature);
      double* own = slotsOf(feature);
      double* common = own + bins.commonBin * width;
      std::copy_n(total, width, common);
      for (size_t bin = 0; bin < bins.count(); bin++) {
        if (bin != bins.commonBin) subtractChannels(common, own + bin * width, width);
      }
    }
  });
}

}  // namespace coppice
