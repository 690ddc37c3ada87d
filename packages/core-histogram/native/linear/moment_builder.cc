#include "linear/moment_builder.h"

namespace coppice {
namespace {

constexpr size_t kBlockRows = 256;
// In doubles added.
constexpr size_t kWorkPerShare = 1 << 15;

// Four channels at a time; a stride is a multiple of that, and buffers are aligned.
[[gnu::always_inline]] inline void addChannels(double* slot, const double* sums, size_t stride) {
  using FourDoubles [[gnu::vector_size(32), gnu::may_alias]] = double;
  for (size_t channel = 0; channel < stride; channel += 4) {
    *reinterpret_cast<FourDoubles*>(slot + channel) +=
        *reinterpret_cast<const FourDoubles*>(sums + channel);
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
void MomentBuilder::withBins(size_t feature, const Visit& visit) const {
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
  if (share == 0) std::fill_n(task.histogram, stride, 0.0);
  for (size_t first = 0; first < rows.size(); first += kBlockRows) {
    const auto block = rows.subspan(first, std::min(kBlockRows, rows.size() - first));
    fillChannels(task, channels, block, work);
    for (const uint32_t feature : features) {
      // The slots are found first, so that the updates know their addresses early.
      uint32_t slots[kBlockRows];
      withBins(feature, [&](const auto* bins) {
        for (size_t index = 0; index < block.size(); index++) {
          slots[index] = bins[block[index]];
        }
      });
      double* own = task.histogram + firstSlots_[feature] * stride;
      for (size_t index = 0; index < block.size(); index++) {
        addChannels(own + slots[index] * stride, work + index * stride, stride);
      }
    }
    for (size_t index = 0; share == 0 && index < block.size(); index++) {
      addChannels(task.histogram, work + index * stride, stride);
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
  const size_t shares =
      machine_.pool.sharesFor(rows.size() * features.size() * stride, kWorkPerShare);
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
