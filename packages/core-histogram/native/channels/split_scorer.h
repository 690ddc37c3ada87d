// What a split is worth, from the channel sums of its sides. A scorer takes a batch of candidates
// at once, so that whatever it does, a Cholesky factorisation included, vectorises across them.
#pragma once

#include <span>
#include <vector>

#include "channels/channel_table.h"
#include "support/simd.h"

namespace coppice {

inline constexpr size_t kBatchSize = 16;

// One number for each candidate of a batch.
struct alignas(kCacheLine) Batch {
  double at[kBatchSize];
};

// What the candidates of one node share.
struct ScoredNode {
  Buffer<double> total;
  // The scorer's own, from `prepare`.
  std::vector<double> terms;
};

class SplitScorer {
 public:
  virtual ~SplitScorer() = default;

  // The room that `score` needs.
  virtual size_t scratchSize() const { return 0; }

  // Writes twice the fall in the objective that the two sides earn together. `left` holds the left
  // side's sums channel by channel; with none, the result is the score of the node unsplit.
  virtual void score(const ScoredNode& node, const Batch* left, Batch* scratch,
                     Batch& scores) const = 0;

  // The rest is for a scorer under which a split changes the worth of those in other leaves.
  virtual bool hasState() const { return false; }
  virtual void beginTree(const double* /*total*/) {}
  virtual void prepare(ScoredNode& /*node*/) const {}
  virtual void recordSplit(const double* /*total*/, const double* /*left*/,
                           const double* /*right*/) {}
};

// Σ G² / (H + penalty) over the gradient channels, each with a penalty of its own.
class DiagonalScorer : public SplitScorer {
 public:
  DiagonalScorer(const ChannelLayout& layout, std::span<const double> penalties,
                 InstructionSet instructions);

  void score(const ScoredNode& node, const Batch* left, Batch* scratch,
             Batch& scores) const override;

 private:
  ChannelLayout layout_;
  std::span<const double> penalties_;
  // How many gradients in a row share a denominator: all of them, or one.
  size_t runLength_;
  InstructionSet instructions_;
};

// The squares that a ridge regression explains, for the channels of `fillMoments`.
class RidgeScorer : public SplitScorer {
 public:
  RidgeScorer(const ChannelLayout& layout, size_t regressorCount, double penalty,
              InstructionSet instructions)
      : layout_(layout), size_(regressorCount), penalty_(penalty), instructions_(instructions) {}

  size_t scratchSize() const override { return 2 * layout_.counter(); }
  void score(const ScoredNode& node, const Batch* left, Batch* scratch,
             Batch& scores) const override;

 private:
  void factorise(Batch* gram) const;
  void addExplained(Batch* sums, Batch& scores) const;

  ChannelLayout layout_;
  size_t size_;
  double penalty_;
  InstructionSet instructions_;
};

// For the channels of `fillCoupled`: the fall when all leaves and all offsets take one joint Newton
// step. The leaves are eliminated, which leaves the system S δ = -r in the offsets alone, with
// S = V - Σ L Lᵀ / D, r = u - Σ G L / D and D = H + penalty.
class CoupledScorer : public SplitScorer {
 public:
  // `gradients` is u and `curvatures` is the diagonal of V, both over all the tree's rows.
  CoupledScorer(std::span<const double> gradients, std::span<const double> curvatures,
                double penalty, InstructionSet instructions);

  size_t scratchSize() const override { return size_; }
  void score(const ScoredNode& node, const Batch* left, Batch* scratch,
             Batch& scores) const override;

  bool hasState() const override { return true; }
  void beginTree(const double* total) override { eliminate(total, 1, system_, residual_); }
  void prepare(ScoredNode& node) const override;
  void recordSplit(const double* total, const double* left, const double* right) override;

 private:
  // Takes a leaf out of the system, or with a `sign` of -1 undoes that.
  void eliminate(const double* leaf, double sign, std::vector<double>& system,
                 std::vector<double>& residual) const;

  size_t size_;
  double penalty_;
  InstructionSet instructions_;
  std::vector<double> system_;
  std::vector<double> residual_;
};

}  // namespace coppice
