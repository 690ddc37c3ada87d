#include "linear/moment_builder.h"

namespace coppice {
namespace {

constexpr size_t kBlockRows = 256;
constexpr size_t kGroup = 3;
// In doubles added.
constexpr size_t kWorkPerShare = 1 << 15;

// The bins of a block's rows in a few features, and where the slots of each feature begin.
struct BlockColumns {
  uint16_t bins[kGroup][kBlockRows];
  double* slots[kGroup] = {};
};

// A stride is a multiple of four channels, and buffers are aligned.
using FourDoubles [[gnu::vector_size(32), gnu::may_alias]] = double;

// A few features at once, so that two updates of one slot are seldom next to each other.
template <size_t Count>
[[gnu::always_inline]] inline void addGroup(const BlockColumns& columns, const double* sums,
                                            size_t rowCount, size_t stride) {
  double* slots[Count];
  std::copy_n(columns.slots, Count, slots);
  for (size_t index = 0; index < rowCount; index++) {
    for (size_t channel = 0; channel < stride; channel += 4) {
      const FourDoubles own =
          *reinterpret_cast<const FourDoubles*>(sums + index * stride + channel);
      for (size_t member = 0; member < Count; member++) {
        *reinterpret_cast<FourDoubles*>(slots[member] + columns.bins[member][index] * stride +
                                        channel) += own;
      }
    }
  }
}

template <class Bin>
void gatherBins(const Bin* bins, const uint32_t* rows, size_t count, uint16_t* gathered) {
#pragma GCC unroll 8
  for (size_t index = 0; index < count; index++) {
    gathered[index] = bins[rows[index]];
  }
}

}  // namespace

MomentBuilder::MomentBuilder(const BinnedTable& table, Machine& machine)
    : table_(table), machine_(machine), line_(table.rowCount()), work_(machine.pool.size()) {
  for (size_t feature = 0; feature < table.featureCount(); feature++) {
    firstSlots_.push_back(firstSlots_.back() + table.bins(feature).binCount());
  }
}

template <class Visit>
[[gnu::always_inline]] inline void MomentBuilder::withBins(size_t feature,
                                                           const Visit& visit) const {
  const BinnedColumn& column = table_.column(feature);
  if (column.storage == BinnedColumn::Storage::kBytes) {
    visit(column.bytes.data());
  } else {
    visit(column.words.data());
  }
}

void MomentBuilder::extendLine(std::span<const uint32_t> rows, bool isFirst, double factor,
                               uint32_t feature, double slope) {
  const double* values = table_.bins(feature).regressor.ofBin.data();
  withBins(feature, [&](const auto* bins) {
    for (const uint32_t row : rows) {
      line_[row] = (isFirst ? 0 : factor * line_[row]) + slope * values[bins[row]];
    }
  });
}

// `work` receives the channels of each row, and after a block's room for those, its basis.
[[gnu::always_inline]] inline void MomentBuilder::fillChannels(const Task& task, Channels channels,
                                                               std::span<const uint32_t> rows,
                                                               double* work) const {
  const size_t size = channels.basisSize;
  double* __restrict bases = work + kBlockRows * channels.stride();
  for (size_t position = 1; position < size && !task.options.keepsLine(); position++) {
    const uint32_t feature = task.leaf.regressors[position - 1];
    const double* values = table_.bins(feature).regressor.ofBin.data();
    withBins(feature, [&](const auto* bins) {
      for (size_t index = 0; index < rows.size(); index++) {
        bases[position * kBlockRows + index] = values[bins[rows[index]]];
      }
    });
  }
  const bool hasLine = task.options.keepsLine() && !task.leaf.regressors.empty();
  for (size_t index = 0; hasLine && index < rows.size(); index++) {
    bases[kBlockRows + index] = line_[rows[index]];
  }
  for (size_t index = 0; index < rows.size(); index++) {
    auto [gradient, hessian] = task.pairs[rows[index]];
    if (size == 1 && hasLine) gradient += hessian * bases[kBlockRows + index];
    auto basis = [&](size_t position) {
      return position == 0 ? 1.0 : bases[position * kBlockRows + index];
    };
    double* own = work + index * channels.stride();
    own[Channels::kCount] = 1;
    for (size_t row = 0; row < size; row++) {
      for (size_t column = row; column < size; column++) {
        own[channels.at(row, column)] = hessian * basis(row) * basis(column);
      }
      own[channels.gradient(row)] = gradient * basis(row);
    }
  }
}

[[gnu::always_inline]] inline void MomentBuilder::addRows(const Task& task, Channels channels,
                                                          std::span<const uint32_t> rows,
                                                          std::span<const uint32_t> features,
                                                          size_t share) {
  const size_t stride = channels.stride();
  double* work = work_[share].data();
  for (const uint32_t feature : features) {
    std::fill(task.histogram + firstSlots_[feature] * stride,
              task.histogram + firstSlots_[feature + 1] * stride, 0.0);
  }
  for (size_t first = 0; first < rows.size(); first += kBlockRows) {
    const auto block = rows.subspan(first, std::min(kBlockRows, rows.size() - first));
    fillChannels(task, channels, block, work);
    for (size_t done = 0; done < features.size(); done += kGroup) {
      const auto group = features.subspan(done, std::min(kGroup, features.size() - done));
      BlockColumns columns;
      for (size_t member = 0; member < group.size(); member++) {
        columns.slots[member] = task.histogram + firstSlots_[group[member]] * stride;
        withBins(group[member], [&](const auto* bins) {
          gatherBins(bins, block.data(), block.size(), columns.bins[member]);
        });
      }
      if (group.size() == 3) addGroup<3>(columns, work, block.size(), stride);
      if (group.size() == 2) addGroup<2>(columns, work, block.size(), stride);
      if (group.size() == 1) addGroup<1>(columns, work, block.size(), stride);
    }
  }
  if (share > 0) return;
  // The total is that of any one feature's bins.
  std::fill_n(task.histogram, stride, 0.0);
  for (size_t slot = firstSlots_[features[0]]; slot < firstSlots_[features[0] + 1]; slot++) {
    for (size_t channel = 0; channel < stride; channel += 4) {
      *reinterpret_cast<FourDoubles*>(task.histogram + channel) +=
          *reinterpret_cast<const FourDoubles*>(task.histogram + slot * stride + channel);
    }
  }
}

void MomentBuilder::build(LinearLeaf& leaf, std::span<const uint32_t> rows,
                          std::span<const uint32_t> features, std::span<const Pair> pairs,
                          const LinearOptions& options) {
  const size_t basisSize = leaf.basisSize(options);
  const size_t stride = Channels{basisSize}.stride();
  leaf.histogram.resize(slotCount() * stride);
  const Task task{leaf, pairs, options, leaf.histogram.data()};
  const size_t work = rows.size() * features.size() * stride;
  const size_t shares = std::min(machine_.pool.sharesFor(work, kWorkPerShare), features.size());
  machine_.pool.run(shares, [&](size_t share) {
    const size_t room = kBlockRows * (stride + basisSize + 1);
    if (work_[share].size() < room) work_[share].assign(room, 0);
    const size_t begin = features.size() * share / shares;
    const auto own = features.subspan(begin, features.size() * (share + 1) / shares - begin);
    vectorized(machine_.instructions, [&] {
      withChannels(basisSize,
                   [&](Channels channels) { addRows(task, channels, rows, own, share); });
    });
  });
}

}  // namespace coppice
