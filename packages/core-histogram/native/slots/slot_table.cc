#include "slots/slot_table.h"

#include <algorithm>

namespace coppice {
namespace {

using Lanes = double __attribute__((vector_size(8 * SlotTable::kLanes), aligned(8), may_alias));

constexpr size_t kRowsAhead = 24;
// Histogram updates that are worth a thread.
constexpr size_t kShareGrain = 16384;

}  // namespace

SlotTable::SlotTable(uint32_t rowCount, std::span<const uint32_t> slotCounts, uint32_t width)
    : rowCount_(rowCount), width_(width), starts_{0} {
  for (const uint32_t count : slotCounts) {
    starts_.push_back(starts_.back() + count);
  }
  for (size_t first = 0; first < columnCount(); first += kStripColumns) {
    const size_t end = std::min(first + kStripColumns, columnCount());
    mostStripSlots_ = std::max(mostStripSlots_, starts_[end] - starts_[first]);
  }
  slots_.assign(stripCount() * rowCount * kStripColumns, 0);
  channels_.assign(rowCount * width_, 0);
}

bool SlotTable::setColumn(size_t column, std::span<const uint8_t> slots) {
  const size_t slotCount = starts_[column + 1] - starts_[column];
  uint16_t* own =
      &slots_[column / kStripColumns * rowCount_ * kStripColumns + column % kStripColumns];
  for (size_t row = 0; row < rowCount_; row++) {
    const auto slot = static_cast<uint16_t>(slots[2 * row] | slots[2 * row + 1] << 8);
    if (slot >= slotCount) return false;
    own[row * kStripColumns] = slot;
  }
  return true;
}

void SlotTable::setChannels(size_t firstRow, std::span<const double> channels) {
  std::copy(channels.begin(), channels.end(), channels_.data() + firstRow * width_);
}

void SlotTable::addRows(size_t strip, std::span<const uint32_t> rows, double* scratch) const {
  const size_t first = strip * kStripColumns;
  const size_t count = std::min(kStripColumns, columnCount() - first);
  const size_t width = width_;
  const uint16_t* slots = &slots_[strip * rowCount_ * kStripColumns];
  const double* channels = channels_.data();
  double* histograms[kStripColumns] = {};
  for (size_t column = 0; column < count; column++) {
    histograms[column] = scratch + (starts_[first + column] - starts_[first]) * width;
  }
  auto addAll = [&](size_t columns, size_t stride) {
    for (size_t index = 0; index < rows.size(); index++) {
      const size_t later = rows[std::min(index + kRowsAhead, rows.size() - 1)];
      prefetch(slots + later * kStripColumns);
      prefetch(channels + later * stride);
      const size_t row = rows[index];
      for (size_t lane = 0; lane < stride; lane += kLanes) {
        const Lanes own = *reinterpret_cast<const Lanes*>(channels + row * stride + lane);
        for (size_t column = 0; column < columns; column++) {
          double* slot = histograms[column] + slots[row * kStripColumns + column] * stride;
          *reinterpret_cast<Lanes*>(slot + lane) += own;
        }
      }
    }
  };
  // With constants for the usual case, the compiler unrolls the inner loops.
  if (count == kStripColumns && width == kLanes) {
    addAll(kStripColumns, kLanes);
  } else {
    addAll(count, width);
  }
}

void SlotTable::accumulate(size_t strip, double* scratch, double* sums, double* whole) const {
  const size_t first = strip * kStripColumns;
  const size_t width = width_;
  const size_t stripStart = starts_[first] * width;
  for (size_t column = first; column < std::min(first + kStripColumns, columnCount()); column++) {
    const size_t end = starts_[column + 1] * width;
    for (size_t lane = 0; lane < width; lane += kLanes) {
      Lanes running = {};
      for (size_t at = starts_[column] * width + lane; at < end; at += width) {
        Lanes& own = *reinterpret_cast<Lanes*>(scratch + (at - stripStart));
        running += own;
        own = Lanes{};
        *reinterpret_cast<Lanes*>(sums + at) = running;
        if (whole) *reinterpret_cast<Lanes*>(whole + at) -= running;
      }
    }
  }
}

void SlotTable::sum(std::span<const uint32_t> rows, std::span<double> sums, std::span<double> whole,
                    Machine& machine) {
  if (stripCount() == 0) return;
  const size_t work = rows.size() * columnCount() + starts_.back();
  const size_t shares = std::min(machine.pool.sharesFor(work, kShareGrain), stripCount());
  while (scratches_.size() < shares) {
    scratches_.emplace_back().assign(mostStripSlots_ * width_, 0);
  }
  machine.pool.forBlocks(stripCount(), 1, shares, [&](size_t strip, size_t, size_t share) {
    if (machine.isCancelled) return;
    vectorized(machine.instructions, [&] {
      double* scratch = scratches_[share].data();
      addRows(strip, rows, scratch);
      accumulate(strip, scratch, sums.data(), whole.empty() ? nullptr : whole.data());
    });
  });
}

}  // namespace coppice
