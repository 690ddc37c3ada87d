// The matrices of one user of the kernel, and the operations on them. Sessions share nothing.
#pragma once

#include <map>
#include <string_view>

#include "api/call.h"
#include "dense/sum.h"

namespace coppice {

class Session {
 public:
  static constexpr uint32_t kMostThreads = 256;

  Session(size_t threads, InstructionSet instructions) : crew_(threads, instructions) {}

  // Runs one operation at a time. Each reads its arguments in the order that its source shows.
  void run(std::string_view operation, Call& call);

  // May be called from any thread. It ends the running operation and all later ones.
  void cancel() { crew_.machine.isCancelled = true; }

 private:
  void allocate(Call& call);
  void release(Call& call);
  void write(Call& call);
  void read(Call& call);
  void clear(Call& call);
  void copy(Call& call);
  void decay(Call& call);
  void overlap(Call& call);
  void sum(Call& call);
  void factor(Call& call);
  void solveColumns(Call& call);
  void solveVectors(Call& call);

  View readView(Call& call);
  View readRows(Call& call);
  View readSquare(Call& call);
  const double* readVector(Call& call, size_t length);

  Crew crew_;
  // By the number that the caller gave each.
  std::map<uint32_t, Buffer<double>> matrices_;
};

}  // namespace coppice
