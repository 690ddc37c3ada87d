#include "peer.h"

namespace {

constexpr int kFloat32 = 0;
constexpr int kInt32 = 2;
constexpr int kRowMajor = 1;
constexpr int kRawScore = 1;
constexpr int kAllRounds = -1;

class Lightgbm : public Peer {
 public:
  Lightgbm(const char* library, bool isQuantized) : Peer(library), isQuantized_(isQuantized) {}

  void fit(const Job& job, const Rows& rows) override {
    job_ = job;
    const std::string text = parameters();
    const auto rowCount = static_cast<int32_t>(rows.count());
    void* data = nullptr;
    if (rows.isSparse()) {
      call(find("LGBM_DatasetCreateFromCSR"), rows.rowStarts.data(), kInt32,
           rows.columnIndices.data(), rows.values.data(), kFloat32, rows.rowStarts.size(),
           rows.values.size(), int64_t{job.columnCount}, text.c_str(), nullptr, &data);
    } else {
      call(find("LGBM_DatasetCreateFromMat"), rows.values.data(), kFloat32, rowCount,
           job.columnCount, kRowMajor, text.c_str(), nullptr, &data);
    }
    call(find("LGBM_DatasetSetField"), data, "label", rows.targets.data(), rowCount, kFloat32);
    call(find("LGBM_BoosterCreate"), data, text.c_str(), &booster_);
    for (int round = 0; round < job.rounds; round++) {
      int isFinished = 0;
      call(find("LGBM_BoosterUpdateOneIter"), booster_, &isFinished);
    }
  }

  std::vector<double> predict(const Rows& rows) override {
    std::vector<double> scores(rows.count() * job_.outputCount());
    const std::string text = "num_threads=" + std::to_string(job_.threads);
    if (rows.isSparse()) {
      call(find("LGBM_BoosterPredictForCSR"), booster_, rows.rowStarts.data(), kInt32,
           rows.columnIndices.data(), rows.values.data(), kFloat32, rows.rowStarts.size(),
           rows.values.size(), int64_t{job_.columnCount}, kRawScore, 0, kAllRounds, text.c_str(),
           &length_, scores.data());
    } else {
      call(find("LGBM_BoosterPredictForMat"), booster_, rows.values.data(), kFloat32,
           static_cast<int32_t>(rows.count()), job_.columnCount, kRowMajor, kRawScore, 0,
           kAllRounds, text.c_str(), &length_, scores.data());
    }
    return scores;
  }

  void predictOne(const float* row) override {
    if (!singleRow_) {
      rowScores_.resize(job_.outputCount());
      call(find("LGBM_BoosterPredictForMatSingleRowFastInit"), booster_, kRawScore, 0, kAllRounds,
           kFloat32, job_.columnCount, "num_threads=1", &singleRow_);
    }
    call(predictSingleRow_, singleRow_, row, &length_, rowScores_.data());
  }

 private:
  const char* lastErrorName() const override { return "LGBM_GetLastError"; }

  std::string parameters() const {
    std::string text = "verbosity=-1 max_bin=255 learning_rate=0.1 lambda_l2=1 min_data_in_leaf=20";
    text += " num_leaves=" + std::to_string(job_.leaves);
    text += " num_threads=" + std::to_string(job_.threads);
    if (job_.classCount == 0) text += " objective=regression";
    if (job_.classCount == 2) text += " objective=binary";
    if (job_.classCount > 2)
      text += " objective=multiclass num_class=" + std::to_string(job_.classCount);
    if (isQuantized_) text += " use_quantized_grad=true";
    for (size_t index = 0; index < job_.categorical.size(); index++) {
      text +=
          (index == 0 ? " categorical_feature=" : ",") + std::to_string(job_.categorical[index]);
    }
    return text;
  }

  void* predictSingleRow_ = find("LGBM_BoosterPredictForMatSingleRowFast");
  bool isQuantized_;
  Job job_{};
  void* booster_ = nullptr;
  void* singleRow_ = nullptr;
  int64_t length_ = 0;
  std::vector<double> rowScores_;
};

}  // namespace

std::unique_ptr<Peer> makeLightgbm(const char* library, bool isQuantized) {
  return std::make_unique<Lightgbm>(library, isQuantized);
}
