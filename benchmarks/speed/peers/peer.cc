// One measurement of a peer. It mirrors measure-coppice.mjs step by step.
// Usage: peer KIND LIBRARY FOLDER LEAVES THREADS OUTPUT COLUMNS CLASSES [CATEGORICAL...]
#include "peer.h"

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <fstream>
#include <iostream>

namespace {

constexpr size_t kWarmUpRows = 2000;
constexpr int kBatchRepeats = 5;
constexpr size_t kSingleRows = 2000;
constexpr int kSingleRepeats = 5;

template <class T>
std::vector<T> readArray(const std::string& path) {
  if (!std::filesystem::exists(path)) return {};
  std::vector<T> values(std::filesystem::file_size(path) / sizeof(T));
  std::ifstream(path, std::ios::binary)
      .read(reinterpret_cast<char*>(values.data()), values.size() * sizeof(T));
  return values;
}

struct Side {
  explicit Side(const std::string& prefix)
      : values(readArray<float>(prefix + ".values")),
        targets(readArray<float>(prefix + ".targets")),
        rowStarts(readArray<uint32_t>(prefix + ".rowStarts")),
        columnIndices(readArray<uint32_t>(prefix + ".columnIndices")) {}

  Rows all() const { return {values, targets, rowStarts, columnIndices}; }

  Rows first(size_t count) const {
    Rows rows = all();
    rows.targets = rows.targets.first(count);
    if (!rows.isSparse()) return rows;
    const size_t entries = rowStarts[count];
    return {rows.values.first(entries), rows.targets, rows.rowStarts.first(count + 1),
            rows.columnIndices.first(entries)};
  }

  std::vector<float> values, targets;
  std::vector<uint32_t> rowStarts, columnIndices;
};

double megabytes(const std::string& field) {
  std::ifstream status("/proc/self/status");
  for (std::string line; std::getline(status, line);) {
    if (line.starts_with(field)) return std::stod(line.substr(field.size() + 1)) / 1024;
  }
  throw std::runtime_error("No " + field + " in /proc/self/status");
}

template <class Work>
double medianSeconds(int repeats, const Work& work) {
  std::vector<double> seconds;
  for (int repeat = 0; repeat < repeats; repeat++) {
    const auto start = std::chrono::steady_clock::now();
    work();
    seconds.push_back(
        std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
  }
  std::sort(seconds.begin(), seconds.end());
  return seconds[seconds.size() / 2];
}

std::unique_ptr<Peer> makePeer(const std::string& kind, const char* library) {
  return kind == "xgboost" ? makeXgboost(library)
                           : makeLightgbm(library, kind == "lightgbm-quantized");
}

}  // namespace

int main(int count, char** arguments) {
  const std::string folder = arguments[3];
  Job job{std::stoi(arguments[7]), std::stoi(arguments[8]), {},
          std::stoi(arguments[4]), std::stoi(arguments[5]), 100};
  for (int index = 9; index < count; index++) {
    job.categorical.push_back(std::stoi(arguments[index]));
  }
  const Side train(folder + "/train");
  const Side test(folder + "/test");

  Job warmUp = job;
  warmUp.leaves = 31;
  warmUp.rounds = 5;
  makePeer(arguments[1], arguments[2])->fit(warmUp, train.first(kWarmUpRows));

  const std::unique_ptr<Peer> peer = makePeer(arguments[1], arguments[2]);
  std::ofstream("/proc/self/clear_refs") << "5";
  const double before = megabytes("VmRSS");
  std::cout << R"({"fit": )" << medianSeconds(1, [&] { peer->fit(job, train.all()); });
  std::cout << R"(, "memory": )" << megabytes("VmHWM") - before;

  std::vector<double> scores;
  std::cout << R"(, "batch": )"
            << medianSeconds(kBatchRepeats, [&] { scores = peer->predict(test.all()); });
  auto predictEach = [&] {
    for (size_t row = 0; row < kSingleRows; row++) {
      peer->predictOne(&test.values[row * job.columnCount]);
    }
  };
  if (!test.all().isSparse())
    std::cout << R"(, "single": )" << medianSeconds(kSingleRepeats, predictEach) / kSingleRows;
  std::cout << "}\n";
  std::ofstream(arguments[6], std::ios::binary)
      .write(reinterpret_cast<const char*>(scores.data()), scores.size() * sizeof(double));
}
