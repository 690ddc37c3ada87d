#include "growth/row_store.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "support/numbers.h"

namespace coppice {
namespace {

using Storage = BinnedColumn::Storage;

constexpr size_t kPatchRows = 512;
constexpr size_t kBytesPerShare = 1 << 16;

// Features with a single bin of values and no row outside it can never split, and get no slots.
std::vector<uint32_t> featuresStoredAs(const BinnedTable& table, Storage storage) {
  std::vector<uint32_t> features;
  for (uint32_t feature = 0; feature < table.featureCount(); feature++) {
    const BinnedColumn& column = table.column(feature);
    const bool isConstant = storage == Storage::kSparse && column.rows.empty();
    if (column.storage == storage && !isConstant) features.push_back(feature);
  }
  return features;
}

// A short row is padded so that it never straddles two cache lines, if that wastes little.
size_t paddedRowBytes(size_t bytes) {
  const size_t padded = std::bit_ceil(bytes);
  return padded <= kCacheLine && 4 * padded <= 5 * bytes ? padded : bytes;
}

}  // namespace

RowStore::RowStore(const BinnedTable& table, Machine& machine)
    : table_(table), firstSlots_(table.featureCount()) {
  size_t bytes = 0;
  for (const Storage storage : {Storage::kWords, Storage::kBytes}) {
    for (const uint32_t feature : featuresStoredAs(table, storage)) {
      denseOrder_.push_back(feature);
      byteOffsets_.push_back(static_cast<uint32_t>(bytes));
      bytes += storage == Storage::kWords ? 2 : 1;
    }
  }
  rowBytes_ = paddedRowBytes(bytes);
  updatesPerRow_ = denseOrder_.size();
  assignSlots(denseOrder_);
  denseSlotCount_ = slotCount_;
  copyDenseRows(machine);

  const size_t partCount = machine.pool.size();
  allDense_ = makeDensePart(0, denseOrder_.size());
  for (size_t part = 0; part < partCount; part++) {
    const size_t count = denseOrder_.size();
    parts_.push_back(makeDensePart(count * part / partCount, count * (part + 1) / partCount));
  }
  const std::vector<uint32_t> sparse = featuresStoredAs(table, Storage::kSparse);
  if (sparse.empty()) return;
  assignSlots(sparse);
  shareSparseFeatures(sparse);
  machine.pool.run(partCount, [&](size_t part) { copySparseRows(parts_[part]); });
  for (const Part& part : parts_) {
    updatesPerRow_ += divideUp(part.sparseSlots.size(), table.rowCount());
  }
}

void RowStore::assignSlots(const std::vector<uint32_t>& features) {
  for (const uint32_t feature : features) {
    firstSlots_[feature] = static_cast<uint32_t>(slotCount_);
    slotCount_ += table_.bins(feature).binCount();
  }
}

// Cuts a stretch of `denseOrder_` into as few tiles as will do, of nearly equal widths.
Part RowStore::makeDensePart(size_t begin, size_t end) const {
  auto storageAt = [&](size_t position) { return table_.column(denseOrder_[position]).storage; };
  Part part;
  while (begin < end) {
    size_t runEnd = begin;
    while (runEnd < end && storageAt(runEnd) == storageAt(begin)) {
      runEnd++;
    }
    const uint32_t binBytes = storageAt(begin) == Storage::kWords ? 2 : 1;
    for (size_t tiles = divideUp((runEnd - begin) * binBytes, Tile::kBytes); tiles > 0; tiles--) {
      Tile tile{byteOffsets_[begin], binBytes,
                static_cast<uint32_t>(divideUp(runEnd - begin, tiles))};
      for (size_t index = 0; index < tile.width; index++) {
        tile.features[index] = denseOrder_[begin++];
        part.denseFeatures.push_back(tile.features[index]);
      }
      part.tiles.push_back(tile);
    }
  }
  return part;
}

void RowStore::copyDenseRows(Machine& machine) {
  const size_t rowCount = table_.rowCount();
  // The last tile of the last row is loaded whole.
  denseRows_.resize(rowCount * rowBytes_ + Tile::kBytes);
  auto copyPatch = [&](size_t begin, size_t end, size_t) {
    const size_t stride = rowBytes_;
    for (size_t position = 0; position < denseOrder_.size(); position++) {
      const BinnedColumn& column = table_.column(denseOrder_[position]);
      uint8_t* target = denseRows_.data() + byteOffsets_[position];
      auto copyBins = [&](const auto* bins) {
        for (size_t row = begin; row < end; row++) {
          std::memcpy(target + row * stride, bins + row, sizeof(*bins));
        }
      };
      if (column.storage == Storage::kWords) {
        copyBins(column.words.data());
      } else {
        copyBins(column.bytes.data());
      }
    }
  };
  const size_t shares = machine.pool.sharesFor(denseRows_.size(), kBytesPerShare);
  machine.pool.forBlocks(rowCount, kPatchRows, shares, copyPatch);
}

// A feature costs its entries in the few large nodes, and its bins in every node.
void RowStore::shareSparseFeatures(const std::vector<uint32_t>& features) {
  constexpr uint64_t kBinCost = 8;
  constexpr uint64_t kFeatureCost = 100;
  auto costOf = [&](uint32_t feature) {
    return table_.column(feature).rows.size() + kBinCost * table_.bins(feature).binCount() +
           kFeatureCost;
  };
  uint64_t total = 0;
  for (const uint32_t feature : features) {
    total += costOf(feature);
  }
  uint64_t assigned = 0;
  for (const uint32_t feature : features) {
    parts_[assigned * parts_.size() / total].sparseFeatures.push_back(feature);
    assigned += costOf(feature);
  }
}

void RowStore::copySparseRows(Part& part) const {
  if (part.sparseFeatures.empty()) return;
  // Counted two places up, so that the filling below leaves each start in its own place.
  Buffer<uint32_t>& starts = part.sparseStarts;
  starts.assign(size_t{table_.rowCount()} + 2, 0);
  for (const uint32_t feature : part.sparseFeatures) {
    for (const uint32_t row : table_.column(feature).rows) {
      starts[row + 2]++;
    }
  }
  for (size_t index = 1; index < starts.size(); index++) {
    starts[index] += starts[index - 1];
  }
  part.sparseSlots.resize(starts.back());
  for (const uint32_t feature : part.sparseFeatures) {
    const BinnedColumn& column = table_.column(feature);
    for (size_t entry = 0; entry < column.rows.size(); entry++) {
      part.sparseSlots[starts[column.rows[entry] + 1]++] =
          firstSlots_[feature] + column.words[entry];
    }
  }
}

}  // namespace coppice
