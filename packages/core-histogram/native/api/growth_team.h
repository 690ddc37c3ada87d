// Grows the trees of one round. A lone tree is shared among all threads. Several, such as one for
// each class, go to a thread each, which spares them all talk between threads.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "growth/grower.h"
#include "linear/linear_grower.h"
#include "support/sharing_judge.h"

namespace coppice {

// One tree to grow, as Grower::grow takes it.
struct TreeOrder {
  std::span<const Pair> pairs;
  std::span<const uint32_t> rows;
  GrowOptions options;
  std::span<uint32_t> leafOfRow;
};

class GrowthTeam {
 public:
  // All three must outlive the team.
  GrowthTeam(const BinnedTable& table, RowPartition& partition, Machine& machine)
      : table_(table), machine_(machine), together_{partition, machine} {}

  // With `linear`, the trees have linear leaves. A tree is absent if its derivatives are not valid,
  // or the work was cancelled.
  std::vector<std::optional<GrownTree>> grow(std::span<const TreeOrder> orders,
                                             const std::optional<LinearOptions>& linear);

 private:
  // What grows one tree at a time.
  struct Worker {
    RowPartition& partition;
    Machine& machine;
    std::optional<Grower> constant = std::nullopt;
    std::optional<LinearGrower> linear = std::nullopt;
  };

  // A worker with one thread to itself.
  struct Loner {
    explicit Loner(InstructionSet instructions) : machine(1, instructions) {}

    Machine machine;
    RowPartition partition{machine};
    Worker worker{partition, machine};
  };

  std::optional<GrownTree> growOne(Worker& worker, const TreeOrder& order,
                                   const std::optional<LinearOptions>& linear);

  const BinnedTable& table_;
  Machine& machine_;
  std::optional<RowStore> store_;
  Worker together_;
  SharingJudge judge_;
  std::vector<std::unique_ptr<Loner>> loners_;
};

}  // namespace coppice
