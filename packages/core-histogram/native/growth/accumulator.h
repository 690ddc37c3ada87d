// Adds rows to a histogram: the loop in which training spends most of its time.
//
// Rows go through in blocks. A block is first gathered, its derivatives rounded and its bins copied
// tile by tile, and then each tile takes one sequential pass whose histograms stay in the
// first-level cache. Those passes prefetch the next block, so memory and arithmetic overlap.
#pragma once

#include <algorithm>
#include <cstring>
#include <span>
#include <utility>

#include "growth/block_queue.h"
#include "growth/row_store.h"
#include "growth/sums.h"

namespace coppice {

// What all the threads that build one histogram share.
struct HistogramSource {
  const RowStore& store;
  const RowPartition& partition;
  RowSet rows;
  const Pair* pairs;
  Scale scale;
  // By feature. The slots of the others may be left with any contents.
  const uint8_t* isUsable;
};

// Asks for the derivatives and bins of scattered rows ahead of time. A processor keeps three times
// as many prefetches in flight as it does ordinary loads.
struct RowPrefetcher {
  const Pair* pairs;
  const uint8_t* firstByte;
  size_t rowBytes;
  // Of the last byte that may lie on another cache line than the first.
  size_t lastOffset;

  void fetch(std::span<const uint32_t> rows) const {
    for (const size_t row : rows) {
      prefetch(pairs + row);
      prefetch(firstByte + row * rowBytes + lastOffset);
    }
    for (size_t offset = 0; offset < lastOffset; offset += kCacheLine) {
      for (const size_t row : rows) {
        prefetch(firstByte + row * rowBytes + offset);
      }
    }
  }
};

// The working memory of one thread.
template <class Sums>
class alignas(kCacheLine) Accumulator {
 public:
  // Adds rows from the queue to the slots of a part's features, and returns their total.
  Sums add(const HistogramSource& source, const Part& part, bool withDense, BlockQueue& queue,
           Sums* histogram) {
    selectTiles(source, std::span(part.tiles).first(withDense ? part.tiles.size() : 0), histogram);
    const RowPrefetcher prefetcher = makePrefetcher(source);
    const bool isPrefetched = !source.store.fitsCache();
    Sums total{};
    std::span<const uint32_t> block = queue.take();
    if (isPrefetched) prefetcher.fetch(block);
    while (!block.empty()) {
      const std::span<const uint32_t> next = queue.take();
      addToSlot(total, gatherPairs(source, block));
      gatherTiles(source.store, block);
      upcoming_ = isPrefetched ? next : next.first(0);
      addTiles(block.size(), prefetcher);
      prefetcher.fetch(upcoming_);
      if (!part.sparseFeatures.empty()) addSparse(part, block, histogram);
      block = next;
    }
    for (const ActiveTile& tile : tiles_) {
      for (size_t index = 0; index < tile.fields.size(); index++) {
        const Field& field = tile.fields[index];
        if (field.isShared()) separateDigits(source.store, field, tile.slots[index], histogram);
      }
    }
    return total;
  }

 private:
  static constexpr size_t kBlockRows = BlockQueue::kBlockRows;
  // A little more than a block, for the word that is loaded ahead and against cache conflicts.
  static constexpr size_t kTileStride = kBlockRows + 8;
  static constexpr size_t kRowsBetweenPrefetches = 32;

  struct ActiveTile {
    Tile fields;
    size_t byteOffset;
    Sums* slots[kTileBytes];
  };

  // Keeps the tiles that have a usable feature, and finds the slots of each of their fields.
  void selectTiles(const HistogramSource& source, std::span<const Tile> tiles, Sums* histogram) {
    auto isUsable = [&](const Digit& digit) { return source.isUsable[digit.feature] != 0; };
    tiles_.clear();
    size_t jointCount = 0;
    for (const Tile& tile : tiles) {
      bool isNeeded = false;
      for (const Field& field : tile) {
        isNeeded = isNeeded || std::any_of(field.digits.begin(), field.digits.end(), isUsable);
        jointCount += field.isShared() ? field.valueCount : 0;
      }
      if (isNeeded) tiles_.push_back({tile, tile[0].byteOffset, {}});
    }
    if (words_.size() < tiles_.size() * kTileStride) words_.assign(tiles_.size() * kTileStride, 0);
    joint_.assign(jointCount, Sums{});
    Sums* joint = joint_.data();
    for (ActiveTile& tile : tiles_) {
      for (size_t index = 0; index < tile.fields.size(); index++) {
        const Field& field = tile.fields[index];
        Sums* own = histogram + source.store.slotsOf(field.digits[0].feature).first;
        tile.slots[index] = field.isShared() ? std::exchange(joint, joint + field.valueCount) : own;
      }
    }
  }

  // Sums a joint histogram down to those of its features, the most significant digit first.
  static void separateDigits(const RowStore& store, const Field& field, Sums* joint,
                             Sums* histogram) {
    size_t lowerValues = field.valueCount;
    for (const Digit& digit : field.digits) {
      Sums* slots = histogram + store.slotsOf(digit.feature).first + digit.firstBin;
      lowerValues /= digit.base;
      for (size_t value = 0; value < digit.base; value++) {
        Sums total{};
        for (size_t lower = 0; lower < lowerValues; lower++) {
          const Sums sums = joint[value * lowerValues + lower];
          addToSlot(total, sums);
          if (value > 0) addToSlot(joint[lower], sums);
        }
        slots[value] = total;
      }
    }
  }

  RowPrefetcher makePrefetcher(const HistogramSource& source) const {
    const RowStore& store = source.store;
    if (tiles_.empty()) return {source.pairs, store.denseRows(), 0, 0};
    const size_t begin = tiles_.front().byteOffset;
    const Field& last = tiles_.back().fields.back();
    const bool isWithinLine = kCacheLine % store.rowBytes() == 0;
    const size_t lastOffset = isWithinLine ? 0 : last.byteOffset + last.bytes - 1 - begin;
    return {source.pairs, store.denseRows() + begin, store.rowBytes(), lastOffset};
  }

  Sums gatherPairs(const HistogramSource& source, std::span<const uint32_t> block) {
    const typename Sums::Rounder round(source.scale);
    const Pair* pairs = source.pairs;
    Sums total{};
    for (size_t index = 0; index < block.size(); index++) {
      rowSums_[index] = round(pairs[block[index]]);
      addToSlot(total, rowSums_[index]);
    }
    return total;
  }

  // A few tiles at a time, so that a row is located once for all of them.
  void gatherTiles(const RowStore& store, std::span<const uint32_t> block) {
    size_t first = 0;
    for (; first + 4 <= tiles_.size(); first += 4) {
      gatherTileGroup<4>(store, block, first);
    }
    const size_t remaining = tiles_.size() - first;
    if (remaining == 3) gatherTileGroup<3>(store, block, first);
    if (remaining == 2) gatherTileGroup<2>(store, block, first);
    if (remaining == 1) gatherTileGroup<1>(store, block, first);
  }

  template <size_t Count>
  void gatherTileGroup(const RowStore& store, std::span<const uint32_t> block, size_t firstTile) {
    const uint8_t* sources[Count];
    for (size_t tile = 0; tile < Count; tile++) {
      sources[tile] = store.denseRows() + tiles_[firstTile + tile].byteOffset;
    }
    const size_t rowBytes = store.rowBytes();
    uint64_t* words = &words_[firstTile * kTileStride];
    for (size_t index = 0; index < block.size(); index++) {
      const size_t offset = block[index] * rowBytes;
      for (size_t tile = 0; tile < Count; tile++) {
        std::memcpy(words + tile * kTileStride + index, sources[tile] + offset, sizeof(uint64_t));
      }
    }
  }

  void addTiles(size_t count, const RowPrefetcher& prefetcher) {
    for (size_t index = 0; index < tiles_.size(); index++) {
      const ActiveTile& tile = tiles_[index];
      const std::span<const uint64_t> words(&words_[index * kTileStride], count);
      if (tile.fields[0].bytes == 1) {
        addTile<uint8_t, 8>(tile.fields.size(), words, tile.slots, prefetcher);
      } else {
        addTile<uint16_t, 4>(tile.fields.size(), words, tile.slots, prefetcher);
      }
    }
  }

  template <class Bin, size_t Width>
  void addTile(size_t width, std::span<const uint64_t> words, Sums* const* slots,
               const RowPrefetcher& prefetcher) {
    if constexpr (Width > 1) {
      if (width < Width) return addTile<Bin, Width - 1>(width, words, slots, prefetcher);
    }
    const auto prefetchedRows =
        static_cast<size_t>(divideUp(kRowsBetweenPrefetches, tiles_.size()));
    for (size_t first = 0; first < words.size(); first += kRowsBetweenPrefetches) {
      const size_t fetched = std::min(prefetchedRows, upcoming_.size());
      prefetcher.fetch(upcoming_.first(fetched));
      upcoming_ = upcoming_.subspan(fetched);
      const size_t count = std::min(kRowsBetweenPrefetches, words.size() - first);
      addWords<Bin, Width>(words.data() + first, rowSums_ + first, count, slots);
    }
  }

  template <class Bin, size_t Width>
  static void addWords(const uint64_t* words, const Sums* rowSums, size_t count,
                       Sums* const* firstSlots) {
    Sums* slots[Width];
    std::copy_n(firstSlots, Width, slots);
    // Loaded a row ahead: the addresses of a row's stores are then known before its loads issue,
    // and the processor need not guess whether two rows hit the same slot.
    uint64_t nextWord = words[0];
    for (size_t index = 0; index < count; index++) {
      const uint64_t word = std::exchange(nextWord, words[index + 1]);
      const Sums sums = rowSums[index];
#pragma GCC unroll 8
      for (size_t field = 0; field < Width; field++) {
        addToField<Bin>(slots[field], word, field, sums);
      }
    }
  }

  void addSparse(const Part& part, std::span<const uint32_t> block, Sums* histogram) {
    // Locating all the block's entries first lets the cache misses of its rows overlap.
    const uint32_t* starts = part.sparseStarts.data();
    const uint32_t* slots = part.sparseSlots.data();
    uint32_t begins[kBlockRows];
    uint32_t ends[kBlockRows];
    for (size_t index = 0; index < block.size(); index++) {
      begins[index] = starts[block[index]];
      ends[index] = starts[block[index] + 1];
      prefetch(slots + begins[index]);
      prefetch(slots + ends[index]);
    }
    for (size_t index = 0; index < block.size(); index++) {
      const Sums sums = rowSums_[index];
      for (uint32_t entry = begins[index], end = ends[index]; entry < end; entry++) {
        addToSlot(histogram[slots[entry]], sums);
      }
    }
  }

  Sums rowSums_[kBlockRows];
  std::vector<ActiveTile> tiles_;
  // The joint histograms of the shared fields.
  Buffer<Sums> joint_;
  Buffer<uint64_t> words_;
  // The rows of the next block that are still to be prefetched.
  std::span<const uint32_t> upcoming_;
};

}  // namespace coppice
