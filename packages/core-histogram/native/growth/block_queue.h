#pragma once

#include <algorithm>
#include <atomic>
#include <span>

#include "growth/row_partition.h"

namespace coppice {

// How far the rows of one shard have been handed out.
struct alignas(kCacheLine) ShardCursor {
  std::atomic<size_t> next{0};
};

// Hands one thread the rows of a node in blocks, those of its own shard first.
class BlockQueue {
 public:
  static constexpr size_t kBlockRows = 512;

  // With `cursors`, one for each shard, the blocks are shared among all queues that have them.
  BlockQueue(const RowPartition& partition, RowSet rows, size_t ownShard, ShardCursor* cursors)
      : partition_(partition), rows_(rows), ownShard_(ownShard), cursors_(cursors) {}

  // Empty once all are taken.
  std::span<const uint32_t> take() {
    for (; shardsDone_ < partition_.shardCount(); shardsDone_++, next_ = 0) {
      const size_t shard = (ownShard_ + shardsDone_) % partition_.shardCount();
      const std::span<const uint32_t> rows = partition_.rows(rows_, shard);
      const size_t first = cursors_ ? cursors_[shard].next.fetch_add(kBlockRows) : next_;
      next_ += kBlockRows;
      if (first < rows.size())
        return rows.subspan(first, std::min(kBlockRows, rows.size() - first));
    }
    return {};
  }

 private:
  const RowPartition& partition_;
  RowSet rows_;
  size_t ownShard_;
  ShardCursor* cursors_;
  size_t shardsDone_ = 0;
  size_t next_ = 0;
};

}  // namespace coppice
