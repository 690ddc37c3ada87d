#include "api/session.h"

#include <algorithm>

namespace coppice {

void Session::run(std::string_view operation, Call& call) {
  struct Operation {
    std::string_view name;
    void (Session::*method)(Call&);
  };
  static constexpr Operation kOperations[] = {
      {"scoreRow", &Session::scoreRow},
      {"scoreRows", &Session::scoreRows},
      {"loadForest", &Session::loadForest},
      {"beginSample", &Session::beginSample},
      {"sampleRows", &Session::sampleRows},
      {"chooseBins", &Session::chooseBins},
      {"beginTable", &Session::beginTable},
      {"binRows", &Session::binRows},
      {"growTrees", &Session::growTrees},
      {"routeRows", &Session::routeRows},
      {"derivatives", &Session::derivatives},
      {"addLeafValues", &Session::addLeafValues},
      {"measureImportance", &Session::measureImportance},
      {"sumChances", &Session::sumChances},
      {"drawRows", &Session::drawRows},
      {"beginSlots", &Session::beginSlots},
      {"setSlotColumn", &Session::setSlotColumn},
      {"setSlotChannels", &Session::setSlotChannels},
      {"sumSlots", &Session::sumSlots},
      {"probeShard", &Session::probeShard},
      {"beginShardedTree", &Session::beginShardedTree},
      {"stepShardedTree", &Session::stepShardedTree},
      {"growChannelTree", &Session::growChannelTree},
      {"storePairs", &Session::storePairs},
      {"sumSquares", &Session::sumSquares},
      {"multiplyByGram", &Session::multiplyByGram},
      {"sumByGroup", &Session::sumByGroup},
      {"sumOverOutputs", &Session::sumOverOutputs},
      {"addLeafVectors", &Session::addLeafVectors},
      {"linkScores", &Session::linkScores},
      {"loadShapForest", &Session::loadShapForest},
      {"addShapValues", &Session::addShapValues},
  };
  const Operation* found =
      std::find_if(std::begin(kOperations), std::end(kOperations),
                   [&](const Operation& known) { return known.name == operation; });
  if (!call.require(found != std::end(kOperations), "operation", "is unknown")) return;
  if (!machine_.isCancelled) (this->*found->method)(call);
  if (machine_.isCancelled) call.fail(Status::kAborted, "Training was aborted.");
}

}  // namespace coppice
