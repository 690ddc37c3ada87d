#include "peer.h"

namespace {

constexpr const char* kPredictConfig =
    R"({"type": 1, "training": false, "iteration_begin": 0, "iteration_end": 0,)"
    R"( "strict_shape": false, "missing": NaN, "cache_id": 0})";

// An array in NumPy's array interface, which is how XGBoost takes memory without a copy.
std::string describe(const void* data, const char* type, size_t length, size_t width = 0) {
  const std::string shape = std::to_string(length) + (width ? ", " + std::to_string(width) : "");
  return R"({"data": [)" + std::to_string(reinterpret_cast<uintptr_t>(data)) +
         R"(, true], "shape": [)" + shape + R"(], "typestr": ")" + type + R"(", "version": 3})";
}

struct SparseArrays {
  explicit SparseArrays(const Rows& rows)
      : starts(describe(rows.rowStarts.data(), "<u4", rows.rowStarts.size())),
        columns(describe(rows.columnIndices.data(), "<u4", rows.columnIndices.size())),
        values(describe(rows.values.data(), "<f4", rows.values.size())) {}

  std::string starts, columns, values;
};

class Xgboost : public Peer {
 public:
  using Peer::Peer;

  void fit(const Job& job, const Rows& rows) override {
    job_ = job;
    rows_ = rows;
    call(find("XGProxyDMatrixCreate"), &proxy_);
    auto reset = [](void* self) { static_cast<Xgboost*>(self)->hasGivenRows_ = false; };
    auto next = [](void* self) { return static_cast<Xgboost*>(self)->giveRows(); };
    const std::string config =
        R"({"missing": NaN, "max_bin": 255, "nthread": )" + std::to_string(job.threads) + "}";
    void* matrix = nullptr;
    call(find("XGQuantileDMatrixCreateFromCallback"), this, proxy_, nullptr, +reset, +next,
         config.c_str(), &matrix);
    call(find("XGBoosterCreate"), &matrix, uint64_t{1}, &booster_);
    setParameters();
    for (int round = 0; round < job.rounds; round++) {
      call(find("XGBoosterUpdateOneIter"), booster_, round, matrix);
    }
  }

  std::vector<double> predict(const Rows& rows) override {
    if (rows.isSparse()) {
      const SparseArrays arrays(rows);
      call(find("XGBoosterPredictFromCSR"), booster_, arrays.starts.c_str(), arrays.columns.c_str(),
           arrays.values.c_str(), static_cast<uint64_t>(job_.columnCount), kPredictConfig, nullptr,
           &shape_, &dimensions_, &scores_);
    } else {
      predictDense(rows.values.data(), rows.count());
    }
    return {scores_, scores_ + rows.count() * job_.outputCount()};
  }

  void predictOne(const float* row) override {
    // A single row is fastest on one thread.
    if (job_.threads != 1) set("nthread", std::to_string(job_.threads = 1));
    predictDense(row, 1);
  }

 private:
  const char* lastErrorName() const override { return "XGBGetLastError"; }

  void set(const char* name, const std::string& value) {
    call(find("XGBoosterSetParam"), booster_, name, value.c_str());
  }

  void setParameters() {
    const char* classObjective = job_.classCount == 2 ? "binary:logistic" : "multi:softprob";
    set("objective", job_.classCount == 0 ? "reg:squarederror" : classObjective);
    if (job_.classCount > 2) set("num_class", std::to_string(job_.classCount));
    set("tree_method", "hist");
    set("grow_policy", "lossguide");
    set("max_depth", "0");
    set("max_leaves", std::to_string(job_.leaves));
    set("max_bin", "255");
    set("eta", "0.1");
    set("lambda", "1");
    // XGBoost limits a leaf by its Hessian. These are the Hessians of 20 rows at the start.
    const double share = 1.0 / std::max(job_.classCount, 1);
    const double classHessian = (job_.classCount > 2 ? 2 : 1) * share * (1 - share);
    set("min_child_weight", std::to_string(20 * (job_.classCount == 0 ? 1 : classHessian)));
    set("nthread", std::to_string(job_.threads));
  }

  int giveRows() {
    if (hasGivenRows_) return 0;
    hasGivenRows_ = true;
    if (rows_.isSparse()) {
      const SparseArrays arrays(rows_);
      call(find("XGProxyDMatrixSetDataCSR"), proxy_, arrays.starts.c_str(), arrays.columns.c_str(),
           arrays.values.c_str(), static_cast<uint64_t>(job_.columnCount));
    } else {
      const std::string values =
          describe(rows_.values.data(), "<f4", rows_.count(), job_.columnCount);
      call(find("XGProxyDMatrixSetDataDense"), proxy_, values.c_str());
    }
    const std::string targets = describe(rows_.targets.data(), "<f4", rows_.count());
    call(find("XGDMatrixSetInfoFromInterface"), proxy_, "label", targets.c_str());
    if (job_.categorical.empty()) return 1;
    std::vector<const char*> types(job_.columnCount, "q");
    for (const int column : job_.categorical) {
      types[column] = "c";
    }
    call(find("XGDMatrixSetStrFeatureInfo"), proxy_, "feature_type", types.data(),
         uint64_t{types.size()});
    return 1;
  }

  void predictDense(const float* values, size_t rowCount) {
    const std::string array = describe(values, "<f4", rowCount, job_.columnCount);
    call(predictFromDense_, booster_, array.c_str(), kPredictConfig, nullptr, &shape_, &dimensions_,
         &scores_);
  }

  void* predictFromDense_ = find("XGBoosterPredictFromDense");
  Job job_{};
  Rows rows_;
  bool hasGivenRows_ = false;
  void* proxy_ = nullptr;
  void* booster_ = nullptr;
  const uint64_t* shape_ = nullptr;
  uint64_t dimensions_ = 0;
  const float* scores_ = nullptr;
};

}  // namespace

std::unique_ptr<Peer> makeXgboost(const char* library) {
  return std::make_unique<Xgboost>(library);
}
