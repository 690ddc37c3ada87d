// All the state of one user of the kernel, and the operations on it. Sessions share nothing.
#pragma once

#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "api/call.h"
#include "api/growth_team.h"
#include "binning/value_sample.h"
#include "channels/channel_grower.h"
#include "predict/row_walker.h"
#include "predict/split_replay.h"
#include "shap/shap_forest.h"
#include "shards/shard_grower.h"
#include "slots/slot_table.h"

namespace coppice {

class Session {
 public:
  static constexpr uint32_t kMostThreads = 256;

  Session(size_t threads, InstructionSet instructions)
      : machine_(threads, instructions), partition_(machine_) {}

  InstructionSet instructions() const { return machine_.instructions; }

  // Runs one operation at a time. Each reads its arguments in the order that its source shows.
  void run(std::string_view operation, Call& call);

  // May be called from any thread. It ends the running operation and all later ones.
  void cancel() { machine_.isCancelled = true; }

 private:
  // training_calls.cc
  void beginSample(Call& call);
  void sampleRows(Call& call);
  void chooseBins(Call& call);
  void beginTable(Call& call);
  void binRows(Call& call);
  void growTrees(Call& call);
  void routeRows(Call& call);
  BinnedTable* readTable(Call& call, bool mustBeComplete);

  // row_calls.cc
  void derivatives(Call& call);
  void addLeafValues(Call& call);
  void measureImportance(Call& call);
  void sumChances(Call& call);
  void drawRows(Call& call);

  // shard_calls.cc
  void probeShard(Call& call);
  void beginShardedTree(Call& call);
  void stepShardedTree(Call& call);

  // output_calls.cc
  void growChannelTree(Call& call);
  void storePairs(Call& call);
  void sumSquares(Call& call);
  void multiplyByGram(Call& call);
  void sumByGroup(Call& call);
  void sumOverOutputs(Call& call);
  void addLeafVectors(Call& call);
  void linkScores(Call& call);

  // slots/slot_calls.cc
  void beginSlots(Call& call);
  void setSlotColumn(Call& call);
  void setSlotChannels(Call& call);
  void sumSlots(Call& call);

  // predict_calls.cc
  void loadForest(Call& call);
  void scoreRow(Call& call);
  void scoreRows(Call& call);

  // shap/shap_calls.cc
  void loadShapForest(Call& call);
  void addShapValues(Call& call);

  Machine machine_;

  std::optional<ValueSample> sample_;
  size_t columnCount_ = 0;
  // Never changed once every column has its own, as the tables point into them.
  std::vector<FeatureBins> bins_;
  // The first table is the one that trees grow on.
  std::vector<std::unique_ptr<BinnedTable>> tables_;
  RowPartition partition_;
  bool hasLinearLeaves_ = false;
  std::optional<GrowthTeam> team_;
  std::optional<ShardGrower> shardGrower_;
  ChannelTable channels_;
  std::optional<ChannelGrower> channelGrower_;

  std::optional<SlotTable> slotTable_;

  size_t featureCount_ = 0;
  size_t outputCount_ = 0;
  std::optional<RowWalker> walker_;
  std::optional<SplitReplay> replay_;

  std::optional<ShapForest> shapForest_;
};

}  // namespace coppice
