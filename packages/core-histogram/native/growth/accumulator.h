// Adds rows to a histogram: the loop in which training spends most of its time.
//
// Rows go through in blocks. A block is first gathered, its derivatives rounded and its bins copied
// tile by tile, and then each tile takes one sequential pass whose histograms stay in the
// first-level cache. Those passes prefetch the next block, so memory and arithmetic overlap.
#pragma once

#include <algorithm>
#include <cstring>
#include <span>

#include "growth/row_store.h"
#include "growth/sums.h"

namespace coppice {

// What all the threads that build one histogram share.
struct HistogramSource {
  const RowStore& store;
  const Pair* pairs;
  Scale scale;
  // By feature. The slots of the others may be left with any contents.
  const uint8_t* isUsable;
};

// The working memory of one thread.
template <class Sums>
class alignas(kCacheLine) Accumulator {
 public:
  static constexpr size_t kBlockRows = 512;

  // Adds `rows` to the slots of a part's features, and returns their total.
  Sums add(const HistogramSource& source, const Part& part, bool withDense,
           std::span<const uint32_t> rows, Sums* histogram) {
    selectTiles(source, part, withDense);
    Sums total{};
    for (size_t first = 0; first < rows.size(); first += kBlockRows) {
      const auto block = rows.subspan(first, std::min(kBlockRows, rows.size() - first));
      const auto rest = rows.subspan(first + block.size());
      total += gatherPairs(source, block);
      if (!tiles_.empty()) {
        gatherTiles(source.store, block);
        addTiles(source, block.size(), rest.first(std::min(kBlockRows, rest.size())), histogram);
      }
      if (!part.sparseFeatures.empty()) addSparse(part, block, histogram);
    }
    return total;
  }

 private:
  // A little more than a block, for the word that is loaded ahead and against cache conflicts.
  static constexpr size_t kTileStride = kBlockRows + 8;
  static constexpr size_t kRowsBetweenPrefetches = 32;
  static constexpr size_t kCachedBytes = size_t{1} << 20;

  // The next block, fetched a few rows at a time.
  struct Prefetcher {
    std::span<const uint32_t> rows;
    size_t rowsPerStep;
    const Pair* pairs;
    const uint8_t* firstByte;
    size_t rowBytes;
    size_t lastOffset;

    void step() {
      const size_t count = std::min(rowsPerStep, rows.size());
      for (const size_t row : rows.first(count)) {
        __builtin_prefetch(pairs + row, 0, 2);
        const uint8_t* bytes = firstByte + row * rowBytes;
        for (size_t offset = 0; offset < lastOffset; offset += kCacheLine) {
          __builtin_prefetch(bytes + offset, 0, 2);
        }
        __builtin_prefetch(bytes + lastOffset, 0, 2);
      }
      rows = rows.subspan(count);
    }
  };

  void selectTiles(const HistogramSource& source, const Part& part, bool withDense) {
    tiles_.clear();
    if (!withDense) return;
    for (const Tile& tile : part.tiles) {
      const auto features = std::span(tile.features).first(tile.width);
      auto isUsable = [&](uint32_t feature) { return source.isUsable[feature] != 0; };
      if (std::any_of(features.begin(), features.end(), isUsable)) tiles_.push_back(&tile);
    }
    if (words_.size() < tiles_.size() * kTileStride) words_.assign(tiles_.size() * kTileStride, 0);
  }

  Sums gatherPairs(const HistogramSource& source, std::span<const uint32_t> block) {
    const Scale scale = source.scale;
    const Pair* pairs = source.pairs;
    Sums total{};
    for (size_t index = 0; index < block.size(); index++) {
      const Sums sums = Sums::ofRow(pairs[block[index]], scale);
      rowSums_[index] = sums;
      total += sums;
    }
    return total;
  }

  void gatherTiles(const RowStore& store, std::span<const uint32_t> block) {
    // Stretches short enough that every tile finds their rows in the first-level cache.
    constexpr size_t kStretch = 64;
    const size_t rowBytes = store.rowBytes();
    for (size_t first = 0; first < block.size(); first += kStretch) {
      const size_t end = std::min(first + kStretch, block.size());
      uint64_t* words = words_.data();
      for (const Tile* tile : tiles_) {
        const uint8_t* bytes = store.denseRows() + tile->byteOffset;
        for (size_t index = first; index < end; index++) {
          std::memcpy(words + index, bytes + block[index] * rowBytes, sizeof(uint64_t));
        }
        words += kTileStride;
      }
    }
  }

  void addTiles(const HistogramSource& source, size_t count, std::span<const uint32_t> nextBlock,
                Sums* histogram) {
    const RowStore& store = source.store;
    const Tile& last = *tiles_.back();
    const bool isCached =
        store.table().rowCount() * (store.rowBytes() + sizeof(Pair)) < kCachedBytes;
    Prefetcher prefetcher{
        isCached ? std::span<const uint32_t>() : nextBlock,
        static_cast<size_t>(divideUp(kRowsBetweenPrefetches, tiles_.size())),
        source.pairs,
        store.denseRows() + tiles_[0]->byteOffset,
        store.rowBytes(),
        last.byteOffset + last.width * last.binBytes - 1 - tiles_[0]->byteOffset,
    };
    for (size_t index = 0; index < tiles_.size(); index++) {
      const Tile& tile = *tiles_[index];
      Sums* slots[Tile::kBytes];
      for (size_t field = 0; field < tile.width; field++) {
        slots[field] = histogram + store.firstSlot(tile.features[field]);
      }
      const uint64_t* words = &words_[index * kTileStride];
      if (tile.binBytes == 1) {
        addTileOfWidth<uint8_t, 8>(tile.width, words, count, slots, prefetcher);
      } else {
        addTileOfWidth<uint16_t, 4>(tile.width, words, count, slots, prefetcher);
      }
    }
  }

  template <class Bin, size_t Width>
  void addTileOfWidth(size_t width, const uint64_t* words, size_t count, Sums* const* slots,
                      Prefetcher& prefetcher) {
    if constexpr (Width > 1) {
      if (width < Width)
        return addTileOfWidth<Bin, Width - 1>(width, words, count, slots, prefetcher);
    }
    for (size_t first = 0; first < count; first += kRowsBetweenPrefetches) {
      prefetcher.step();
      const size_t rows = std::min(kRowsBetweenPrefetches, count - first);
      addWords<Bin, Width>(words + first, rowSums_ + first, rows, slots);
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
        addToSlot(slots[field][static_cast<Bin>(word >> (8 * sizeof(Bin) * field))], sums);
      }
    }
  }

  void addSparse(const Part& part, std::span<const uint32_t> block, Sums* histogram) {
    // Copying the block's entries first lets the cache misses of all its rows overlap.
    const uint32_t* starts = part.sparseStarts.data();
    const uint32_t* slots = part.sparseSlots.data();
    uint32_t begins[kBlockRows];
    uint32_t ends[kBlockRows];
    for (size_t index = 0; index < block.size(); index++) {
      begins[index] = starts[block[index]];
      ends[index] = starts[block[index] + 1];
      __builtin_prefetch(slots + begins[index], 0, 2);
      __builtin_prefetch(slots + ends[index], 0, 2);
    }
    for (size_t index = 0; index < block.size(); index++) {
      const Sums sums = rowSums_[index];
      for (uint32_t entry = begins[index], end = ends[index]; entry < end; entry++) {
        addToSlot(histogram[slots[entry]], sums);
      }
    }
  }

  Sums rowSums_[kBlockRows];
  std::vector<const Tile*> tiles_;
  Buffer<uint64_t> words_;
};

}  // namespace coppice
