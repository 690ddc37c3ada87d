// The operations on a `SlotTable`.
#include <algorithm>

#include "api/readers.h"
#include "api/session.h"

namespace coppice {
namespace {

constexpr uint32_t kMostSlots = 65536;
constexpr uint32_t kMostChannels = 1024;
// No array of a table may have more numbers, so that its size fits any address space.
constexpr double kMostNumbers = sizeof(size_t) == 4 ? 1u << 28 : 1u << 31;

}  // namespace

void Session::beginSlots(Call& call) {
  const uint32_t rowCount = call.integer("row count", 1);
  const auto slotCounts = call.array<uint32_t>("slot counts");
  const uint32_t width = call.integer("channel count", 1, kMostChannels);
  double slotTotal = 0;
  for (const uint32_t count : slotCounts) {
    call.require(count >= 1 && count <= kMostSlots, "slot counts", "are out of range");
    slotTotal += count;
  }
  if (!call.require(width % SlotTable::kLanes == 0, "channel count", "is no multiple of 4")) return;
  const double perRow = static_cast<double>(std::max<size_t>(slotCounts.size(), width));
  if (std::max(perRow * rowCount, slotTotal * width) > kMostNumbers)
    return call.fail(Status::kOutOfMemory, "The table is too large for its histograms.");
  slotTable_.emplace(rowCount, slotCounts, width);
}

void Session::setSlotColumn(Call& call) {
  if (!call.require(slotTable_.has_value(), "slots", "were not begun")) return;
  const uint32_t column = call.integer("column");
  const auto slots = call.array<uint8_t>("slots");
  call.require(column < slotTable_->columnCount(), "column", "does not exist");
  if (!call.require(slots.size() == 2 * size_t{slotTable_->rowCount()}, "slots",
                    "are not one for each row"))
    return;
  call.require(slotTable_->setColumn(column, slots), "slots", "are out of range");
}

void Session::setSlotChannels(Call& call) {
  if (!call.require(slotTable_.has_value(), "slots", "were not begun")) return;
  const uint32_t firstRow = call.integer("first row", 0, slotTable_->rowCount());
  const auto values = call.array<double>("channels");
  const size_t room = (slotTable_->rowCount() - firstRow) * slotTable_->width();
  if (call.require(values.size() <= room, "channels", "go beyond the rows"))
    slotTable_->setChannels(firstRow, values);
}

void Session::sumSlots(Call& call) {
  if (!call.require(slotTable_.has_value(), "slots", "were not begun")) return;
  const auto rows = call.array<uint32_t>("rows");
  const auto sums = call.output<double>("sums");
  const auto whole = call.output<double>("whole");
  call.require(areBelow(rows, slotTable_->rowCount()), "rows", "are out of range");
  call.require(sums.size() == slotTable_->histogramSize(), "sums", "do not match the slots");
  if (call.require(whole.empty() || whole.size() == sums.size(), "whole",
                   "does not match the sums"))
    slotTable_->sum(rows, sums, whole, machine_);
}

}  // namespace coppice
