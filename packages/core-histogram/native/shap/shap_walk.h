// Path-dependent TreeSHAP for a block of rows, with one row in each vector lane.
//
// On the path to a leaf of value v, let z be the share of the cover that passes all tests of one
// feature, and let o be 1 if the row passes them and else 0. With f(t) = z (1 - t) + o t, the leaf
// adds to that feature's Shapley value the integral over [0, 1] of
//
//   v * (the product of f over the path's features) * g(t),   where g = (o - z) / f.
//
// The walk carries the product down at a few points t, and carries the sum of v * product up. Each
// edge credits its feature with that sum times the change that it makes to g, which adds up to the
// last g when a feature is tested again. So an edge costs a few operations for each point. Every
// factor on the way down lies in [0, 1], which keeps deep trees accurate.
#pragma once

#include <algorithm>
#include <cmath>

#include "shap/shap_forest.h"
#include "support/buffer.h"
#include "support/matrix_view.h"

namespace coppice {

template <size_t kRows>
class ShapWalk {
 public:
  // The memory that a walk takes.
  static double bytesFor(const ShapForest& forest) {
    const auto count = [](size_t number) { return static_cast<double>(number); };
    const double perDepth = sizeof(Frame) + count(forest.greatestWidth) * sizeof(PointLanes);
    const double perFeature = count(forest.outputCount() + 1) * sizeof(Lanes);
    return count(forest.greatestDepth + 1) * perDepth +
           count(forest.used.features.size()) * perFeature;
  }

  explicit ShapWalk(const ShapForest& forest)
      : forest_(forest),
        values_(forest.used.features.size()),
        credits_(values_.size() * forest.outputCount()),
        frames_(forest.greatestDepth + 1),
        sums_(frames_.size() * forest.greatestWidth),
        hasSum_(sums_.size()) {
    frames_[0].passes.fill(1);
    for (Lanes& product : frames_[0].product.at) {
      product.fill(1);
    }
  }

  // Takes up to kRows rows.
  void load(const MatrixView& rows, size_t begin, size_t end) {
    for (Lanes& lanes : values_) {
      lanes.fill(0);
    }
    for (Lanes& lanes : credits_) {
      lanes.fill(0);
    }
    rows.withValues([&](const auto* cells) {
      for (size_t row = begin; row < end; row++) {
        loadRow(rows, cells, row, row - begin);
      }
    });
  }

  void walkTrees() {
    for (const ShapForest::Tree& tree : forest_.trees) {
      for (const PointGroup& points : forest_.rules.find(tree.pointCount)->second) {
        walk(tree, points);
      }
    }
  }

  // Adds, for each of `rowCount` rows and each output, the features' values and then the bias.
  void addTo(double* results, size_t rowCount) const {
    const size_t outputCount = forest_.outputCount();
    for (size_t lane = 0; lane < rowCount; lane++) {
      for (size_t output = 0; output < outputCount; output++) {
        for (size_t position = 0; position < values_.size(); position++) {
          results[forest_.used.features[position]] +=
              credits_[position * outputCount + output].at[lane];
        }
        results[forest_.featureCount()] += forest_.bias[output];
        results += forest_.featureCount() + 1;
      }
    }
  }

 private:
  static constexpr size_t kPoints = PointGroup::kSize;

  struct alignas(kCacheLine) Lanes {
    double at[kRows];

    void fill(double value) { std::fill_n(at, kRows, value); }
  };

  struct PointLanes {
    Lanes at[kPoints];
  };

  // A node on the current path. Truths are 0 or 1 in doubles, to be as wide as what they select.
  struct Frame {
    PointLanes product;
    // o, for the feature of the edge into the node.
    Lanes passes;
    // At the node's own split.
    Lanes goesLeft;
    // The point's weight times the change in g: for a row that passes the edge, and for one that
    // fails here first. A row that failed above has g = -1 / (1 - t) both before and after.
    double passCredit[kPoints];
    double failCredit[kPoints];
    const ShapForest::Edge* edge;
  };

  template <class Value>
  void loadRow(const MatrixView& rows, const Value* cells, size_t row, size_t lane) {
    const UsedFeatures& used = forest_.used;
    if (!rows.isSparse()) {
      for (size_t position = 0; position < values_.size(); position++) {
        values_[position].at[lane] = cells[row * rows.columnCount + used.features[position]];
      }
      return;
    }
    for (size_t entry = rows.firstEntry(row); entry < rows.firstEntry(row + 1); entry++) {
      const uint32_t position = used.positionOf[rows.columnIndices[entry]];
      if (position != UsedFeatures::kUnused) values_[position].at[lane] = cells[entry];
    }
  }

  void walk(const ShapForest::Tree& tree, const PointGroup& points) {
    size_t depth = 0;
    std::fill_n(hasSum_.begin(), tree.width, 0);
    for (const auto& edge : std::span(forest_.edges).subspan(tree.firstEdge, tree.edgeCount)) {
      for (; depth >= edge.depth; depth--) {
        leave(depth, tree, points.count);
      }
      depth++;
      std::fill_n(&hasSum_[depth * forest_.greatestWidth], tree.width, 0);
      enter(edge, points);
    }
    for (; depth > 0; depth--) {
      leave(depth, tree, points.count);
    }
  }

  void route(const ShapForest::Split& split, const double* __restrict values,
             double* __restrict goesLeft) const {
    const double threshold = split.threshold;
    const double zeroLimit = split.zeroLimit;
    const double ifMissing = split.sendsMissingLeft;
    // The first comparison of each loop is false for NaN too.
    if (split.isCategorical) {
      const auto words = std::span(forest_.categoryWords).subspan(split.firstWord, split.wordCount);
      for (size_t lane = 0; lane < kRows; lane++) {
        const bool isKnown = std::fabs(values[lane]) > zeroLimit;
        goesLeft[lane] = isKnown ? containsCategory(words, values[lane]) : ifMissing;
      }
      return;
    }
    for (size_t lane = 0; lane < kRows; lane++) {
      const bool isKnown = std::fabs(values[lane]) > zeroLimit;
      const double ifKnown = values[lane] <= threshold ? 1 : 0;
      goesLeft[lane] = isKnown ? ifKnown : ifMissing;
    }
  }

  void enter(const ShapForest::Edge& edge, const PointGroup& points) {
    Frame& frame = frames_[edge.depth];
    Frame& parent = frames_[edge.depth - 1];
    frame.edge = &edge;
    if (edge.isLeft) {
      route(forest_.splits[edge.split], values_[edge.position].at, parent.goesLeft.at);
    }
    const double fraction = edge.fraction;
    const double priorShare = edge.priorShare;
    const double share = priorShare * fraction;
    // f after the edge over f before it. For a row that failed above, that is `fraction`.
    double passRatio[kPoints];
    double failRatio[kPoints];
    const PointGroup rule = points;
    for (size_t index = 0; index < kPoints; index++) {
      const double point = rule.point[index];
      const double overPrior = 1 / (priorShare * (1 - point) + point);
      const double failing = share * (1 - point);
      const double passing = failing + point;
      const double priorCredit = rule.weight[index] * (1 - priorShare) * overPrior;
      passRatio[index] = passing * overPrior;
      failRatio[index] = failing * overPrior;
      frame.passCredit[index] = rule.weight[index] * (1 - share) / passing - priorCredit;
      frame.failCredit[index] = -rule.weightOverRest[index] - priorCredit;
    }
    const Lanes passedAbove = frames_[edge.priorDepth].passes;
    const double side = edge.isLeft;
    Lanes passes;
    for (size_t lane = 0; lane < kRows; lane++) {
      passes.at[lane] = parent.goesLeft.at[lane] == side ? passedAbove.at[lane] : 0;
    }
    frame.passes = passes;
    for (size_t index = 0; index < points.count; index++) {
      const double* __restrict above = parent.product.at[index].at;
      double* __restrict below = frame.product.at[index].at;
      const double ifPassing = passRatio[index];
      const double ifFailing = failRatio[index];
      for (size_t lane = 0; lane < kRows; lane++) {
        const double otherwise = passedAbove.at[lane] != 0 ? ifFailing : fraction;
        below[lane] = above[lane] * (passes.at[lane] != 0 ? ifPassing : otherwise);
      }
    }
  }

  // Outputs that are 0 in a whole subtree are skipped, as most are in a tree of many classes.
  void leave(size_t depth, const ShapForest::Tree& tree, size_t pointCount) {
    const Frame& frame = frames_[depth];
    const ShapForest::Edge& edge = *frame.edge;
    const bool isLeaf = edge.firstValue != ShapForest::kNoLeaf;
    Lanes* credits = &credits_[edge.position * forest_.outputCount() + tree.output];
    for (size_t output = 0; output < tree.width; output++) {
      const size_t slot = depth * forest_.greatestWidth + output;
      const double scale = isLeaf ? forest_.leafValues[edge.firstValue + output] : hasSum_[slot];
      if (scale == 0) continue;
      const size_t parentSlot = slot - forest_.greatestWidth;
      const PointLanes& sum = isLeaf ? frame.product : sums_[slot];
      addUp(sum, scale, pointCount, hasSum_[parentSlot], sums_[parentSlot]);
      hasSum_[parentSlot] = 1;
      credit(frame, sum, scale, pointCount, credits[output].at);
    }
  }

  static void addUp(const PointLanes& __restrict sum, double scale, size_t pointCount,
                    bool hasTotal, PointLanes& __restrict total) {
    for (size_t index = 0; index < pointCount; index++) {
      const double* from = sum.at[index].at;
      double* to = total.at[index].at;
      if (hasTotal) {
        for (size_t lane = 0; lane < kRows; lane++) {
          to[lane] += scale * from[lane];
        }
      } else {
        for (size_t lane = 0; lane < kRows; lane++) {
          to[lane] = scale * from[lane];
        }
      }
    }
  }

  void credit(const Frame& frame, const PointLanes& sum, double scale, size_t pointCount,
              double* __restrict credits) const {
    double integral[kRows] = {};
    for (size_t index = 0; index < pointCount; index++) {
      const double ifPassing = frame.passCredit[index];
      const double ifFailing = frame.failCredit[index];
      for (size_t lane = 0; lane < kRows; lane++) {
        const double change = frame.passes.at[lane] != 0 ? ifPassing : ifFailing;
        integral[lane] += sum.at[index].at[lane] * change;
      }
    }
    const Lanes& passedAbove = frames_[frame.edge->priorDepth].passes;
    for (size_t lane = 0; lane < kRows; lane++) {
      credits[lane] += scale * passedAbove.at[lane] * integral[lane];
    }
  }

  const ShapForest& forest_;
  // By position among the used features, and `credits_` then by output.
  Buffer<Lanes> values_;
  Buffer<Lanes> credits_;
  // By depth, and the sums then by the tree's output. A sum is set only where `hasSum_` says so.
  Buffer<Frame> frames_;
  Buffer<PointLanes> sums_;
  std::vector<uint8_t> hasSum_;
};

}  // namespace coppice
