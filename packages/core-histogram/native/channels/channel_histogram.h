// Histograms of channels: a slot for each bin of each feature, numbered as in the row store.
#pragma once

#include <span>

#include "channels/channel_table.h"
#include "growth/row_store.h"

namespace coppice {

// So many dense features share one pass over a node's rows.
inline constexpr size_t kFeaturesPerPass = 4;

struct ChannelHistogram {
  const RowStore& store;
  const ChannelTable& channels;
  double* slots;

  double* slotsOf(uint32_t feature) const {
    return slots + store.slotsOf(feature).first * channels.layout().width();
  }

  // Sets the slots of at most kFeaturesPerPass dense features to the sums of the rows.
  void buildDense(std::span<const uint32_t> features, std::span<const uint32_t> rows,
                  InstructionSet instructions) const;

  // The same for the sparse features of a part. `total` is the sum of all the rows.
  void buildSparse(const Part& part, std::span<const uint32_t> rows, const double* total,
                   InstructionSet instructions) const;

 private:
  void clear(uint32_t feature) const;
};

}  // namespace coppice
