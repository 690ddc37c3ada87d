#include "api/growth_team.h"

namespace coppice {

std::optional<GrownTree> GrowthTeam::growOne(Worker& worker, const TreeOrder& order,
                                             const std::optional<LinearOptions>& linear) {
  if (linear) {
    if (!worker.linear) worker.linear.emplace(table_, worker.partition, worker.machine);
    return worker.linear->grow(order.pairs, order.rows, order.options, *linear, order.leafOfRow);
  }
  if (!worker.constant) worker.constant.emplace(*store_, worker.partition, worker.machine);
  return worker.constant->grow(order.pairs, order.rows, order.options, order.leafOfRow);
}

std::vector<std::optional<GrownTree>> GrowthTeam::grow(std::span<const TreeOrder> orders,
                                                       const std::optional<LinearOptions>& linear) {
  const size_t lonerCount = orders.size() > 1 ? std::min(orders.size(), machine_.pool.size()) : 0;
  if (!linear && !store_)
    store_.emplace(table_, lonerCount > 0 ? 1 : machine_.pool.size(), machine_);
  std::vector<std::optional<GrownTree>> trees(orders.size());
  if (lonerCount == 0) {
    trees[0] = judge_.run(machine_.pool, [&] { return growOne(together_, orders[0], linear); });
    return trees;
  }
  while (loners_.size() < lonerCount) {
    loners_.push_back(std::make_unique<Loner>(machine_.instructions));
  }
  machine_.pool.forBlocks(orders.size(), 1, lonerCount, [&](size_t index, size_t, size_t share) {
    if (!machine_.isCancelled)
      trees[index] = growOne(loners_[share]->worker, orders[index], linear);
  });
  return trees;
}

}  // namespace coppice
