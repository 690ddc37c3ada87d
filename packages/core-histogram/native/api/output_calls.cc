// The operations on problems with many outputs, and on trees with any number of channels.
#include <memory>

#include "api/readers.h"
#include "api/session.h"
#include "channels/channel_fill.h"
#include "outputs/output_passes.h"

namespace coppice {
namespace {

constexpr uint32_t kMostOutputs = 1u << 24;
constexpr uint64_t kMostChannels = 1u << 20;
constexpr uint64_t kMostSums = 1u << 28;

enum class ChannelKind { kScaled = 0, kProjected = 1, kMoments = 2, kCoupled = 3 };

// Which channels to fill, and how to score them.
struct ChannelPlan {
  ChannelKind kind;
  // kScaled: Hessians are the curvatures. kCoupled: bounds are the mixed derivatives.
  bool isVariant;
  // The scales, the directions, the regressors, or the offsets' gradients and then curvatures.
  std::span<const double> values;
  std::span<const double> weights;
  // One for each gradient channel, or under the last two kinds a single one.
  std::span<const double> penalties;
};

bool isLogistic(const DerivativeSource& source) {
  return source.pairs.empty() && source.formula == Formula::kLogistic;
}

bool fitsSource(const ChannelPlan& plan, const DerivativeSource& source) {
  const size_t size = plan.values.size();
  const size_t outputs = source.outputCount;
  const uint64_t regressors = size / source.rowCount;
  switch (plan.kind) {
    case ChannelKind::kScaled:
      return size == outputs && plan.penalties.size() == outputs && outputs < kMostChannels;
    case ChannelKind::kProjected:
      return size > 0 && size == uint64_t{plan.penalties.size()} * outputs &&
             plan.penalties.size() < kMostChannels;
    case ChannelKind::kMoments:
      return regressors > 0 && size % source.rowCount == 0 && plan.penalties.size() == 1 &&
             regressors < kMostChannels && regressors * (regressors + outputs) < kMostChannels;
    case ChannelKind::kCoupled:
      return size == 2 * outputs && plan.penalties.size() == 1 && isLogistic(source) &&
             uint64_t{outputs} * outputs < kMostChannels;
  }
  return false;
}

ChannelPlan readPlan(Call& call, const DerivativeSource& source) {
  ChannelPlan plan{};
  plan.kind = static_cast<ChannelKind>(call.integer("kind of channels", 0, 3));
  plan.isVariant = call.flag("variant of channels");
  plan.values = call.array<double>("channel values");
  plan.weights = call.array<double>("channel weights");
  plan.penalties = call.array<double>("penalties");
  call.require(plan.weights.empty() || plan.weights.size() == source.rowCount, "channel weights",
               "are not one for each row");
  if (call.isOk()) call.require(fitsSource(plan, source), "channels", "do not match the outputs");
  return plan;
}

std::unique_ptr<SplitScorer> fillChannels(const ChannelPlan& plan, const DerivativeSource& source,
                                          ChannelTable& table, Machine& machine) {
  if (plan.kind == ChannelKind::kCoupled) {
    fillCoupled(source, plan.isVariant, table, machine);
    return std::make_unique<CoupledScorer>(plan.values.first(source.outputCount),
                                           plan.values.last(source.outputCount), plan.penalties[0],
                                           machine.instructions);
  }
  if (plan.kind == ChannelKind::kMoments) {
    fillMoments(source, plan.values, plan.weights, table, machine);
    return std::make_unique<RidgeScorer>(table.layout(), plan.values.size() / source.rowCount,
                                         plan.penalties[0], machine.instructions);
  }
  if (plan.kind == ChannelKind::kScaled) {
    fillScaled(source, plan.values, plan.isVariant, plan.weights, table, machine);
  } else {
    fillProjected(source, plan.values, plan.weights, table, machine);
  }
  return std::make_unique<DiagonalScorer>(table.layout(), plan.penalties, machine.instructions);
}

DerivativeSource readSource(Call& call) {
  DerivativeSource source;
  source.rowCount = call.integer("row count", 1);
  source.outputCount = call.integer("output count", 1, kMostOutputs);
  source.pairs = asPairs(call.array<double>("pairs"));
  source.formula = static_cast<Formula>(call.integer("formula", 0, 2));
  source.targets = call.array<double>("targets");
  source.weights = call.array<double>("weights");
  source.scores = call.array<double>("scores");
  const uint64_t cellCount = uint64_t{source.rowCount} * source.outputCount;
  if (!source.pairs.empty()) {
    call.require(source.pairs.size() == cellCount, "pairs", "are not one for each row and output");
    return source;
  }
  const bool isSoftmax = source.formula == Formula::kSoftmax;
  const size_t weightCount = source.weights.size();
  call.require(source.scores.size() == cellCount && (!isSoftmax || source.outputCount > 1),
               "scores", "do not match the formula");
  call.require(source.targets.size() == (isSoftmax ? source.rowCount : cellCount), "targets",
               "do not match the scores");
  call.require(weightCount == 0 || weightCount == source.rowCount || weightCount == cellCount,
               "weights", "do not match the targets");
  return source;
}

}  // namespace

void Session::growChannelTree(Call& call) {
  if (!call.require(!tables_.empty() && tables_[0]->rowsLeft() == 0, "table", "is incomplete"))
    return;
  const BinnedTable& table = *tables_[0];
  const DerivativeSource source = readSource(call);
  const ChannelPlan plan = readPlan(call, source);
  const auto rows = readAscending(call, "rows", table.rowCount());
  const auto leafOfRow = call.output<uint32_t>("leaves");
  GrowOptions options = readTreeOptions(call, table.featureCount());
  call.require(source.rowCount == table.rowCount(), "derivatives", "are for other rows");
  if (!call.require(leafOfRow.size() == table.rowCount(), "leaves", "are not one for each row"))
    return;

  const std::unique_ptr<SplitScorer> scorer = fillChannels(plan, source, channels_, machine_);
  if (machine_.isCancelled) return;
  if (!channelGrower_) channelGrower_.emplace(table, partition_, machine_);
  if (const auto tree = channelGrower_->grow(channels_, *scorer, rows, options, leafOfRow)) {
    giveTree(*tree, call);
  } else {
    call.fail(Status::kDiverged, "A gradient or Hessian is not finite, or is too large to square.");
  }
}

void Session::storePairs(Call& call) {
  const DerivativeSource source = readSource(call);
  const auto pairs = asPairs(call.output<double>("stored pairs"));
  if (call.require(pairs.size() == uint64_t{source.rowCount} * source.outputCount, "stored pairs",
                   "do not match the scores"))
    coppice::storePairs(source, pairs, machine_);
}

void Session::sumSquares(Call& call) {
  const DerivativeSource source = readSource(call);
  if (call.isOk()) call.give(coppice::sumSquares(source, machine_));
}

void Session::multiplyByGram(Call& call) {
  const DerivativeSource source = readSource(call);
  const auto vectors = call.array<double>("vectors");
  if (call.require(vectors.size() % source.outputCount == 0, "vectors", "do not match the outputs"))
    call.give(coppice::multiplyByGram(source, vectors, machine_));
}

void Session::sumByGroup(Call& call) {
  const DerivativeSource source = readSource(call);
  const auto groupOfRow = call.array<uint32_t>("groups");
  const uint32_t groupCount = call.integer("group count", 1);
  const bool withBounds = call.flag("bounds");
  call.require(!withBounds || isLogistic(source), "bounds", "need the logistic formula");
  call.require(uint64_t{groupCount} * source.outputCount <= kMostSums, "groups", "are too many");
  if (call.require(groupOfRow.size() == source.rowCount, "groups", "are not one for each row"))
    call.give(coppice::sumByGroup(source, groupOfRow, groupCount, withBounds, machine_));
}

void Session::sumOverOutputs(Call& call) {
  const DerivativeSource source = readSource(call);
  const auto pairs = asPairs(call.output<double>("summed pairs"));
  call.require(isLogistic(source), "bounds", "need the logistic formula");
  if (call.require(pairs.size() == source.rowCount, "summed pairs", "are not one for each row"))
    coppice::sumOverOutputs(source, pairs, machine_);
}

void Session::addLeafVectors(Call& call) {
  const auto scores = call.output<double>("scores");
  const auto leafOfRow = call.array<uint32_t>("leaves");
  const auto values = call.array<double>("leaf values");
  const size_t width = leafOfRow.empty() ? 0 : scores.size() / leafOfRow.size();
  if (!call.require(width > 0 && width * leafOfRow.size() == scores.size(), "leaves",
                    "do not match the scores"))
    return;
  if (call.require(areBelow(leafOfRow, values.size() / width), "leaves", "are out of range"))
    coppice::addLeafVectors(scores, leafOfRow, values, machine_);
}

void Session::linkScores(Call& call) {
  const auto formula = static_cast<Formula>(call.integer("formula", 1, 2));
  const uint32_t outputCount = call.integer("output count", 1, kMostOutputs);
  const auto scores = call.array<double>("scores");
  const auto chances = call.output<double>("probabilities");
  if (call.require(scores.size() % outputCount == 0 && chances.size() == scores.size(),
                   "probabilities", "do not match the scores"))
    coppice::linkScores(formula, scores, outputCount, chances, machine_);
}

}  // namespace coppice
