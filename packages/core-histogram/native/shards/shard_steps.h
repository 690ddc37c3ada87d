// One tree over rows that several ranks hold, grown in steps with an exchange between any two.
// Every rank takes the same steps, since each follows from sums over all of them.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "growth/grown_tree.h"
#include "growth/row_partition.h"

namespace coppice {

// What the ranks must do before the next step.
enum class Exchange : uint32_t {
  kNone = 0,
  // Take the largest of each of `numbers`.
  kLargest = 1,
  // `numbers` has each feature's best gain on this rank's rows, leaf by leaf, or -1 where the leaf
  // may not use the feature. Answer with a 1 for each feature whose histogram is to be merged.
  kElection = 2,
  // Add up `words`, modulo 2^64.
  kSum = 3,
};

struct Message {
  Exchange exchange = Exchange::kNone;
  std::vector<double> numbers;
  std::vector<uint64_t> words;
};

// What all ranks know of the rows of a tree.
struct ShardPlan {
  uint32_t rankCount = 1;
  // The rows that the tree is fitted to, over all ranks.
  uint32_t rowCount = 0;
  // When it is not 0, sums are packed for a shard of at most so many rows, and unpacked to merge.
  uint32_t roomyShardRows = 0;
  bool isVoting = false;
};

class ShardSteps {
 public:
  virtual ~ShardSteps() = default;

  // Works until the next exchange. `answer` has the shape of the message before, if there was one.
  virtual Message step(const Message& answer) = 0;

  // After the message kNone: the tree, and the rows of each leaf.
  virtual GrownTree finish(std::vector<RowSet>& leafRows) = 0;
};

}  // namespace coppice
