#include "api/session.h"

#include <algorithm>
#include <limits>

#include "dense/entrywise.h"
#include "dense/triangular.h"

namespace coppice {
namespace {

// More than any memory holds, and few enough that a double counts them exactly.
constexpr double kMostEntries = std::min(1e14, PTRDIFF_MAX / 8.0 - 1);

}  // namespace

void Session::run(std::string_view operation, Call& call) {
  struct Operation {
    std::string_view name;
    void (Session::*method)(Call&);
  };
  static constexpr Operation kOperations[] = {
      {"allocate", &Session::allocate},
      {"release", &Session::release},
      {"write", &Session::write},
      {"read", &Session::read},
      {"clear", &Session::clear},
      {"copy", &Session::copy},
      {"decay", &Session::decay},
      {"overlap", &Session::overlap},
      {"sum", &Session::sum},
      {"factor", &Session::factor},
      {"solveColumns", &Session::solveColumns},
      {"solveVectors", &Session::solveVectors},
  };
  const Operation* found =
      std::find_if(std::begin(kOperations), std::end(kOperations),
                   [&](const Operation& known) { return known.name == operation; });
  if (!call.require(found != std::end(kOperations), "operation", "is unknown")) return;
  const std::atomic<bool>& isCancelled = crew_.machine.isCancelled;
  if (!isCancelled) (this->*found->method)(call);
  if (isCancelled) call.fail(Status::kAborted, "Training was aborted.");
}

// A matrix's number, then an offset, the rows and columns, and the step of each.
View Session::readView(Call& call) {
  const auto found = matrices_.find(call.integer("matrix"));
  const auto offset = static_cast<size_t>(call.number("offset", 0, kMostEntries));
  View view;
  view.rows = call.integer("row count");
  view.columns = call.integer("column count");
  view.rowStep = call.integer("row step");
  view.columnStep = call.integer("column step");
  if (!call.require(found != matrices_.end(), "matrix", "has been released")) return {};
  if (view.isEmpty()) return {nullptr, view.rows, view.columns, 0, 1};
  const double last =
      offset + (view.rows - 1.0) * view.rowStep + (view.columns - 1.0) * view.columnStep;
  if (!call.require(last < found->second.size(), "view", "is outside its matrix")) return {};
  view.data = found->second.data() + offset;
  return view;
}

View Session::readRows(Call& call) {
  View view = readView(call);
  call.require(view.columnStep == 1 || view.columns <= 1, "matrix", "may not be a transpose here");
  view.columnStep = 1;
  return view;
}

View Session::readSquare(Call& call) {
  const View view = readRows(call);
  call.require(view.rows == view.columns, "matrix", "is not square");
  return view;
}

const double* Session::readVector(Call& call, size_t length) {
  const View view = readRows(call);
  call.require(view.rows == 1 && view.columns == length, "vector", "has the wrong shape");
  return view.data;
}

void Session::allocate(Call& call) {
  const uint32_t number = call.integer("matrix");
  const double size = call.number("size", 0, std::numeric_limits<double>::max());
  if (size > kMostEntries) call.fail(Status::kOutOfMemory, "The matrix is too large to address.");
  if (!call.require(!matrices_.contains(number), "matrix", "exists already")) return;
  matrices_[number].resize(static_cast<size_t>(size));
}

void Session::release(Call& call) {
  const uint32_t number = call.integer("matrix");
  if (call.isOk()) matrices_.erase(number);
}

void Session::write(Call& call) {
  const View view = readView(call);
  const auto values = call.array<double>("values");
  const bool fits = values.size() == uint64_t{view.rows} * view.columns;
  if (!call.require(fits, "values", "do not match the matrix")) return;
  for (size_t row = 0; row < view.rows; row++) {
    for (size_t column = 0; column < view.columns; column++) {
      view.at(row, column) = values[row * view.columns + column];
    }
  }
}

void Session::read(Call& call) {
  const View view = readView(call);
  const auto values = call.output<double>("values");
  const bool fits = values.size() == uint64_t{view.rows} * view.columns;
  if (!call.require(fits, "values", "do not match the matrix")) return;
  copyEntries(view, {values.data(), view.rows, view.columns, view.columns, 1}, crew_);
}

void Session::clear(Call& call) {
  const View matrix = readRows(call);
  if (call.isOk()) clearEntries(matrix, crew_);
}

void Session::copy(Call& call) {
  const View source = readView(call);
  const View target = readRows(call);
  const bool fits = source.rows == target.rows && source.columns == target.columns;
  if (call.require(fits, "matrices", "differ in shape")) copyEntries(source, target, crew_);
}

void Session::decay(Call& call) {
  const View distances = readRows(call);
  const double rate = call.number("rate", 0, std::numeric_limits<double>::max());
  if (call.isOk()) decayEntries(distances, rate, crew_);
}

void Session::overlap(Call& call) {
  const View distances = readRows(call);
  const double* rowNorms = readVector(call, distances.rows);
  const double* columnNorms = readVector(call, distances.columns);
  if (call.isOk()) overlapEntries(distances, rowNorms, columnNorms, crew_);
}

void Session::sum(Call& call) {
  const auto term = static_cast<Term>(call.integer("term", 0, 2));
  Sum sum{term, readView(call), readView(call), readRows(call)};
  sum.sign = call.flag("subtraction") ? -1 : 1;
  sum.diagonal = static_cast<int64_t>(call.number("diagonal", -kWholeMatrix, kWholeMatrix));
  if (call.nextType() != ValueType::kAbsent) sum.weights = readVector(call, sum.depth());
  const bool fits = sum.left.rows == sum.result.rows && sum.right.rows == sum.depth() &&
                    sum.right.columns == sum.result.columns;
  if (call.require(fits, "matrices", "do not fit together")) addSum(sum, crew_);
}

void Session::factor(Call& call) {
  const View matrix = readSquare(call);
  if (call.isOk()) call.give(std::vector<uint8_t>{factorBlock(matrix, crew_.adders[0])});
}

void Session::solveColumns(Call& call) {
  const View factor = readSquare(call);
  const View columns = readRows(call);
  if (!call.require(columns.rows == factor.rows, "matrices", "do not fit together")) return;
  coppice::solveColumns(factor, columns, crew_);
}

void Session::solveVectors(Call& call) {
  const View factor = readSquare(call);
  const View vectors = readRows(call);
  const bool isTransposed = call.flag("transposition");
  if (!call.require(vectors.columns == factor.rows, "matrices", "do not fit together")) return;
  coppice::solveVectors(factor, vectors, isTransposed, crew_);
}

}  // namespace coppice
