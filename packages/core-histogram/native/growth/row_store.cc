#include "growth/row_store.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "support/numbers.h"

namespace coppice {
namespace {

constexpr size_t kBytesPerShare = 1 << 16;
constexpr size_t kSlotsPerPart = 32768;
constexpr size_t kFewestUpdatesPerPart = 8;

// Those with every row in their common bin can never split, and get no slots.
std::vector<uint32_t> findSparseFeatures(const BinnedTable& table, bool isShard) {
  std::vector<uint32_t> features;
  for (uint32_t feature = 0; feature < table.featureCount(); feature++) {
    const BinnedColumn& column = table.column(feature);
    const bool isSparse = column.storage == BinnedColumn::Storage::kSparse;
    if (isShard ? isSparse : !column.rows.empty()) features.push_back(feature);
  }
  return features;
}

// A part is cleared, filled, summed and scanned in one go, so its slots should stay in the
// second-level cache. But each part visits every row, which must then give it enough to do.
size_t countParts(size_t slotCount, size_t updatesPerRow, size_t threads) {
  const size_t wanted = divideUp(slotCount, kSlotsPerPart * threads);
  const size_t affordable = updatesPerRow / (kFewestUpdatesPerPart * threads);
  return threads * std::max<size_t>(std::min(wanted, affordable), 1);
}

// A short row is padded so that it never straddles two cache lines, if that wastes little.
size_t paddedRowBytes(size_t bytes) {
  const size_t padded = std::bit_ceil(bytes);
  return padded <= kCacheLine && 3 * padded <= 4 * bytes ? padded : bytes;
}

}  // namespace

RowStore::RowStore(const BinnedTable& table, size_t threads, Machine& machine, bool isShard)
    : table_(table), features_(table.featureCount()), fields_(planFields(table, machine)) {
  if (!fields_.empty())
    rowBytes_ = paddedRowBytes(fields_.back().byteOffset + fields_.back().bytes);
  updatesPerRow_ = fields_.size();
  allDense_ = makeDensePart(0, fields_.size());
  assignSlots(allDense_.denseFeatures);
  denseSlotCount_ = slotCount_;
  copyDenseRows(machine);

  const std::vector<uint32_t> sparse = findSparseFeatures(table, isShard);
  assignSlots(sparse);
  size_t sparseUpdates = 0;
  for (const uint32_t feature : sparse) {
    sparseUpdates += table.column(feature).rows.size();
  }
  sparseUpdates = divideUp(sparseUpdates, table.rowCount());
  updatesPerRow_ += sparseUpdates;

  const size_t denseParts = countParts(denseSlotCount_, fields_.size(), threads);
  const size_t sparseParts = countParts(slotCount_ - denseSlotCount_, sparseUpdates, threads);
  // With one part of each kind for each thread, they are joined, and rows are gathered only once.
  const bool areJoined = denseParts == threads && sparseParts == threads;
  const size_t firstDense = areJoined || sparse.empty() ? 0 : sparseParts;
  parts_.resize(std::max(sparseParts, firstDense + (fields_.empty() ? 0 : denseParts)));
  for (size_t part = 0; !fields_.empty() && part < denseParts; part++) {
    parts_[firstDense + part] =
        makeDensePart(fields_.size() * part / denseParts, fields_.size() * (part + 1) / denseParts);
  }
  shareSparseFeatures(sparse, sparseParts);
  const size_t shares = machine.pool.sharesFor(sparseUpdates * table.rowCount(), kBytesPerShare);
  machine.pool.forBlocks(sparseParts, 1, shares,
                         [&](size_t part, size_t, size_t) { copySparseRows(parts_[part]); });
}

void RowStore::assignSlots(const std::vector<uint32_t>& features) {
  for (const uint32_t feature : features) {
    const FeatureBins& bins = table_.bins(feature);
    features_[feature] = {static_cast<uint32_t>(slotCount_), bins.missingBin, bins.commonBin,
                          bins.isCategorical};
    slotCount_ += bins.binCount();
  }
}

// Cuts a stretch of the fields into as few tiles as will do, of nearly equal widths.
Part RowStore::makeDensePart(size_t begin, size_t end) const {
  Part part;
  for (size_t index = begin; index < end; index++) {
    for (const Digit& digit : fields_[index].digits) {
      part.denseFeatures.push_back(digit.feature);
    }
  }
  while (begin < end) {
    const size_t bytes = fields_[begin].bytes;
    size_t runEnd = begin;
    while (runEnd < end && fields_[runEnd].bytes == bytes) {
      runEnd++;
    }
    for (size_t tiles = divideUp((runEnd - begin) * bytes, kTileBytes); tiles > 0; tiles--) {
      part.tiles.push_back(std::span(fields_).subspan(begin, divideUp(runEnd - begin, tiles)));
      begin += part.tiles.back().size();
    }
  }
  return part;
}

void RowStore::copyDenseRows(Machine& machine) {
  // The last tile of the last row is loaded whole.
  denseRows_.resize(table_.rowCount() * rowBytes_ + kTileBytes);
  auto copyPatch = [&](size_t begin, size_t end, size_t) {
    for (const Field& field : fields_) {
      writeField(table_, field, begin, end, denseRows_.data(), rowBytes_);
    }
  };
  const size_t shares = machine.pool.sharesFor(denseRows_.size(), kBytesPerShare);
  machine.pool.forBlocks(table_.rowCount(), kFieldPatchRows, shares, copyPatch);
}

// A feature costs its entries in the few large nodes, and its bins in every node.
void RowStore::shareSparseFeatures(const std::vector<uint32_t>& features, size_t partCount) {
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
    parts_[assigned * partCount / total].sparseFeatures.push_back(feature);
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
          features_[feature].first + column.words[entry];
    }
  }
}

}  // namespace coppice
