// The operations that pass once over the rows of the caller's arrays.
#include "api/readers.h"
#include "api/session.h"
#include "rows/derivatives.h"
#include "rows/row_draw.h"

namespace coppice {
namespace {

ChanceRule readChanceRule(Call& call) {
  ChanceRule rule;
  rule.factor = call.number("chance factor", 0, std::numeric_limits<double>::max());
  rule.floor = call.number("least chance", 0, 1);
  rule.sureAbove = call.number("sure importance", 0, kInfinity);
  return rule;
}

bool isMultiple(size_t length, size_t rowCount) {
  return rowCount > 0 && length % rowCount == 0;
}

}  // namespace

void Session::derivatives(Call& call) {
  DerivativeTask task{};
  task.formula = static_cast<Formula>(call.integer("formula", 0, 2));
  task.targets = call.array<double>("targets");
  task.weights = call.array<double>("weights");
  task.scores = call.array<double>("scores");
  task.pairs = asPairs(call.output<double>("pairs"));
  const size_t rowCount = task.targets.size();
  if (!call.require(isMultiple(task.scores.size(), rowCount), "scores", "do not match the targets"))
    return;
  task.outputCount = task.scores.size() / rowCount;
  const bool hasRightOutputs =
      task.formula == Formula::kSoftmax ? task.outputCount > 1 : task.outputCount == 1;
  call.require(hasRightOutputs, "scores", "do not match the formula");
  call.require(task.weights.empty() || task.weights.size() == rowCount, "weights",
               "do not match the targets");
  if (!call.require(task.pairs.size() == task.scores.size(), "pairs", "do not match the scores"))
    return;
  computeDerivatives(task, machine_);
}

void Session::addLeafValues(Call& call) {
  const auto scores = call.output<double>("scores");
  const auto leafOfRow = call.array<uint32_t>("leaves");
  const auto values = call.array<double>("leaf values");
  const auto starts = call.array<uint32_t>("value starts");
  if (!call.require(isPartition(starts, values.size()), "value starts", "are inconsistent")) return;
  call.require(isMultiple(scores.size(), starts.size() - 1), "scores", "do not match the trees");
  if (!call.require(leafOfRow.size() == scores.size(), "leaves", "do not match the scores")) return;
  call.require(coppice::addLeafValues(scores, leafOfRow, values, starts, machine_), "leaves",
               "are out of range");
}

void Session::measureImportance(Call& call) {
  const auto pairs = asPairs(call.array<double>("pairs"));
  const bool usesHessian = call.flag("by Hessian");
  const auto importance = call.output<double>("importance");
  if (!call.require(isMultiple(pairs.size(), importance.size()), "pairs", "do not match the rows"))
    return;
  call.give(std::vector{coppice::measureImportance(pairs, usesHessian, importance, machine_)});
}

void Session::sumChances(Call& call) {
  const auto importance = call.array<double>("importance");
  const ChanceRule rule = readChanceRule(call);
  if (!call.isOk()) return;
  const ChanceSums sums = coppice::sumChances(importance, rule, machine_);
  call.give(std::vector{sums.expectedRows, sums.slope});
}

void Session::drawRows(Call& call) {
  const auto importance = call.array<double>("importance");
  const ChanceRule rule = readChanceRule(call);
  const uint32_t seed = call.integer("seed");
  const uint32_t firstRow = call.integer("first row");
  const auto pairs = asPairs(call.output<double>("pairs"));
  const auto rows = call.output<uint32_t>("rows");
  call.require(importance.empty() || importance.size() == rows.size(), "importance",
               "does not match the rows");
  if (!call.require(isMultiple(pairs.size(), rows.size()), "pairs", "do not match the rows"))
    return;
  const size_t keptCount =
      coppice::drawRows(importance, rule, seed, firstRow, pairs, rows, machine_);
  call.give(std::vector{static_cast<uint32_t>(keptCount)});
}

}  // namespace coppice
