// The operations that grow a tree with other ranks.
#include <cstring>

#include "api/readers.h"
#include "api/session.h"

namespace coppice {
namespace {

// A rank's derivatives and the rows of them that a tree is fitted to.
struct OwnRows {
  std::span<const Pair> pairs;
  // Empty for all, or for none.
  std::span<const uint32_t> rows;
  uint32_t count;
};

OwnRows readOwnRows(Call& call) {
  OwnRows own{};
  own.pairs = asPairs(call.array<double>("pairs"));
  own.rows = readAscending(call, "rows", own.pairs.size());
  own.count = call.integer("fitted row count");
  const size_t listed = own.rows.empty() && own.count > 0 ? own.pairs.size() : own.rows.size();
  call.require(own.count == listed, "fitted row count", "does not match the rows");
  return own;
}

void giveMessage(const Message& message, Call& call) {
  std::vector<uint32_t> halves(2 * message.words.size());
  if (!halves.empty()) std::memcpy(halves.data(), message.words.data(), 4 * halves.size());
  call.give(std::vector{static_cast<uint32_t>(message.exchange)});
  call.give(message.numbers);
  call.give(halves);
}

}  // namespace

// Gives the largest gradient and the smallest and largest Hessian, and then this rank's probes.
void Session::probeShard(Call& call) {
  const OwnRows own = readOwnRows(call);
  const uint32_t first = call.integer("first fitted row");
  const uint32_t total = call.integer("total of fitted rows", 1);
  if (!call.require(uint64_t{first} + own.count <= total, "rows", "are beyond their total")) return;
  std::vector<double> found;
  if (own.count > 0) {
    const PairRange range = measurePairs(own.pairs, own.rows, machine_);
    if (!range.isValid()) return call.fail(Status::kDiverged, kInvalidPairs);
    found = {range.largestGradient, range.smallestHessian, range.largestHessian};
    for (const Pair& pair : pickProbes(own.pairs, own.rows, first, total)) {
      found.insert(found.end(), {pair.gradient, pair.hessian});
    }
  }
  call.give(found);
}

void Session::beginShardedTree(Call& call) {
  if (!call.require(!tables_.empty() && tables_[0]->rowsLeft() == 0, "table", "is incomplete"))
    return;
  const BinnedTable& table = *tables_[0];
  const OwnRows own = readOwnRows(call);
  SharedPairs shared;
  shared.range.largestGradient = call.number("largest gradient", 0, kInfinity);
  shared.range.smallestHessian = call.number("smallest Hessian", 0, kInfinity);
  shared.range.largestHessian = call.number("largest Hessian", 0, kInfinity);
  shared.probes = asPairs(call.array<double>("probes"));
  ShardPlan plan;
  plan.rankCount = call.integer("rank count", 1);
  plan.rowCount = call.integer("total of fitted rows", 1);
  plan.roomyShardRows = call.integer("most rows of a shard", 0, kMostRows);
  plan.isVoting = call.flag("voting");
  GrowOptions options = readTreeOptions(call, table.featureCount());
  call.require(shared.range.isValid(), "derivatives", "are not finite");
  call.require(plan.roomyShardRows > 0 || plan.rowCount <= kMostRows, "rows", "are too many");
  if (!call.require(own.pairs.size() == table.rowCount(), "pairs", "are not one for each row"))
    return;
  if (!shardGrower_) shardGrower_.emplace(table, machine_);
  shardGrower_->begin(own.pairs, own.rows, own.count > 0, options, shared, plan);
}

// Gives the next exchange with its numbers and words. After the last, it also gives the tree.
void Session::stepShardedTree(Call& call) {
  if (!call.require(shardGrower_ && shardGrower_->isGrowing(), "tree", "was not begun")) return;
  const auto numbers = call.array<double>("numbers");
  const auto halves = call.array<uint32_t>("words");
  call.require(halves.size() % 2 == 0 && shardGrower_->fits(numbers.size(), halves.size() / 2),
               "answer", "does not match the message");
  auto isUsable = [](double number) { return number >= 0 && number < kInfinity; };
  if (!call.require(std::all_of(numbers.begin(), numbers.end(), isUsable), "answer", "is negative"))
    return;
  Message answer{{}, {numbers.begin(), numbers.end()}, std::vector<uint64_t>(halves.size() / 2)};
  if (!halves.empty()) std::memcpy(answer.words.data(), halves.data(), halves.size_bytes());
  const Message message = shardGrower_->step(std::move(answer));
  giveMessage(message, call);
  if (message.exchange != Exchange::kNone) return;
  std::vector<uint32_t> leafOfRow(tables_[0]->rowCount());
  giveTree(shardGrower_->finish(leafOfRow), call);
  call.give(leafOfRow);
}

}  // namespace coppice
