// Matrix products and pairwise distances. Every entry of a result gets its terms one at a time and
// in order, as in the plain triple loop, so no way of dividing the work can change a bit.
#pragma once

#include <cstdint>
#include <vector>

#include "dense/tile.h"
#include "dense/view.h"
#include "support/buffer.h"
#include "support/machine.h"

namespace coppice {

// A `diagonal` that leaves out no entry.
inline constexpr int64_t kWholeMatrix = int64_t{1} << 40;

// result(i, j) += the sum over k of term(sign * weights[k] * left(i, k), right(k, j)).
struct Sum {
  Term term;
  View left;
  View right;
  // Its columnStep is 1.
  View result;
  double sign = 1;
  const double* weights = nullptr;
  // Only entries with i <= j + diagonal are touched.
  int64_t diagonal = kWholeMatrix;

  size_t depth() const { return left.columns; }
  double factorAt(size_t term) const { return weights ? sign * weights[term] : sign; }
  bool touches(size_t row, size_t column) const {
    return static_cast<int64_t>(row) <= static_cast<int64_t>(column) + diagonal;
  }

  Sum rowRange(size_t from, size_t to) const;
  Sum columnRange(size_t from, size_t to) const;
  Sum termRange(size_t from, size_t to) const;
};

// Adds sums on one thread, through copies of the operands that are laid out for the caches.
class BlockAdder {
 public:
  static constexpr size_t kBlockRows = 12 * kTileRows;
  static constexpr size_t kBlockColumns = 10 * kTileColumns;
  static constexpr size_t kBlockDepth = 256;

  explicit BlockAdder(InstructionSet instructions) : instructions_(instructions) {}

  InstructionSet instructions() const { return instructions_; }
  void add(const Sum& sum);

 private:
  void addPacked(const Sum& block);

  InstructionSet instructions_;
  Buffer<double> left_;
  Buffer<double> right_;
};

// The threads of a session, and an adder for each.
struct Crew {
  // Multiplications that repay waking a thread.
  static constexpr size_t kWorkPerShare = 1 << 20;

  Crew(size_t threads, InstructionSet instructions)
      : machine(threads, instructions),
        adders(machine.pool.size(), BlockAdder(machine.instructions)) {}

  size_t sharesFor(double work) const {
    return machine.pool.sharesFor(static_cast<size_t>(std::min(work, 1e9)), kWorkPerShare);
  }

  Machine machine;
  std::vector<BlockAdder> adders;
};

// Adds a sum on all threads.
void addSum(const Sum& sum, Crew& crew);

// The same for a product of a few rows, where copying the other operand would not pay.
void addThinProduct(const Sum& sum, Crew& crew);

}  // namespace coppice
