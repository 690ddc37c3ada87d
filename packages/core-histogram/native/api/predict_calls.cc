// The operations that score rows with a forest.
#include "api/readers.h"
#include "api/session.h"

namespace coppice {
namespace {

// Replaying costs a whole block even for fewer rows.
constexpr size_t kFewestReplayedRows = 24;

}  // namespace

void Session::loadForest(Call& call) {
  const ForestView forest = readForest(call);
  if (!call.require(!walker_, "forest", "is already loaded")) return;
  featureCount_ = forest.featureCount;
  outputCount_ = forest.start.size();
  walker_.emplace(forest);
  if (SplitReplay::canReplay(forest)) replay_.emplace(forest);
}

void Session::scoreRow(Call& call) {
  const auto row = call.array<double>("row");
  const auto scores = call.output<double>("scores");
  call.require(walker_.has_value(), "forest", "is not loaded");
  call.require(row.size() == featureCount_, "row", "has the wrong width");
  if (!call.require(scores.size() == outputCount_, "scores", "are not one for each output")) return;
  walker_->scoreRow(row.data(), scores.data());
}

void Session::scoreRows(Call& call) {
  const MatrixView rows = readMatrix(call, featureCount_);
  const auto scores = call.output<double>("scores");
  const uint32_t threads = call.integer("threads", 1, kMostThreads);
  call.require(walker_.has_value(), "forest", "is not loaded");
  const uint64_t scoreCount = uint64_t{rows.rowCount} * outputCount_;
  if (!call.require(scores.size() == scoreCount, "scores", "do not match the rows")) return;
  // Threads for this call alone: a model may live long, and a server may hold many.
  Machine machine(threads, machine_.instructions);
  if (replay_ && rows.rowCount >= kFewestReplayedRows) {
    replay_->score(rows, scores.data(), machine);
  } else {
    walker_->score(rows, scores.data(), machine);
  }
}

}  // namespace coppice
