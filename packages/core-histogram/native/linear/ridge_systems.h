// Many small ridge regressions side by side: the two sides of every cut of one feature.
//
// Each entry of the augmented matrix [XᵀHX + λI | Xᵀg] is an array over the systems, so that the
// elimination is a handful of vector loops however small the matrix is.
#pragma once

#include <span>

#include "linear/linear_leaf.h"

namespace coppice {

class RidgeSystems {
 public:
  // Fills system i with the sums over the first i + 1 of `bins`. With `regressor`, which holds a
  // value for each bin, the basis gains that as its last column.
  [[gnu::always_inline]] void sumPrefixes(Channels channels, const double* slots,
                                          std::span<const uint16_t> bins, const double* regressor) {
    const size_t size = channels.basisSize;
    layout_ = {size + (regressor != nullptr)};
    // A leading system of zeros, the prefixes, and then room for both sides of each cut.
    stride_ = 3 * bins.size() + 1;
    prefixCount_ = bins.size();
    if (entries_.size() < (layout_.stride() + kExtraArrays + layout_.basisSize) * stride_) {
      entries_.resize((layout_.stride() + kExtraArrays + layout_.basisSize) * stride_);
    }
    for (size_t entry = 0; entry < layout_.stride(); entry++) {
      entries_[entry * stride_] = 0;
    }
    if (regressor) {
      addBins<true>(channels, slots, bins, regressor);
    } else {
      addBins<false>(channels, slots, bins, regressor);
    }
  }

  // The count and the Hessian of the first `length` bins.
  Totals prefix(size_t length) const {
    return {0, entries_[layout_.hessian() * stride_ + length],
            static_cast<uint64_t>(entries_[length])};
  }

  // Solves both sides of the cuts after `begin` bins, up to but not including `end` bins. The ridge
  // of the second coefficient is given apart.
  void solve(size_t begin, size_t end, double ridge, double secondRidge) {
    cutCount_ = end - begin;
    for (size_t entry = 1; entry <= layout_.gradient(layout_.basisSize - 1); entry++) {
      const double* __restrict prefixes = &entries_[entry * stride_];
      double* __restrict sides = systems(entry);
      const double total = prefixes[prefixCount_];
      for (size_t cut = 0; cut < cutCount_; cut++) {
        sides[cut] = prefixes[begin + cut];
        sides[cutCount_ + cut] = total - prefixes[begin + cut];
      }
    }
    std::fill_n(scores(), 2 * cutCount_, 0.0);
    for (size_t row = 0; row < layout_.basisSize; row++) {
      eliminate(row, row == 1 ? secondRidge : ridge);
    }
  }

  // -2 L* of Eq. 4, over both sides of a solved cut, counted from `begin`.
  double scoreOfCut(size_t cut) { return scores()[cut] + scores()[cutCount_ + cut]; }

  // Eq. 3 for one side of a solved cut, by back substitution.
  void readFit(size_t cut, size_t side, SideFit& fit) {
    const size_t system = side * cutCount_ + cut;
    const size_t size = layout_.basisSize;
    fit.score = scores()[system];
    fit.hessian = systems(layout_.hessian())[system];
    fit.coefficients.resize(size);
    for (size_t row = size; row-- > 0;) {
      double sum = systems(layout_.gradient(row))[system];
      for (size_t column = row + 1; column < size; column++) {
        sum += systems(layout_.at(row, column))[system] * fit.coefficients[column];
      }
      fit.coefficients[row] = -sum * inversePivots(row)[system] + 0.0;
    }
  }

 private:
  static constexpr size_t kExtraArrays = 1;
  // A pivot below this share of its column's sum over the node is only rounding: that column is
  // constant or collinear on this side, and gets no coefficient.
  static constexpr double kLeastPivotShare = 1e-12;

  double* systems(size_t entry) { return &entries_[entry * stride_ + prefixCount_ + 1]; }
  double* scores() { return systems(layout_.stride()); }
  double* inversePivots(size_t row) { return systems(layout_.stride() + kExtraArrays + row); }

  // Every moment of the added regressor is a sum of its bin times the bin's value (§4.1).
  template <bool HasRegressor>
  [[gnu::always_inline]] void addBins(Channels channels, const double* slots,
                                      std::span<const uint16_t> bins, const double* regressor) {
    const size_t size = channels.basisSize;
    const Channels layout{size + HasRegressor};
    const size_t stride = stride_;
    double* __restrict latest = entries_.data();
    for (const uint16_t bin : bins) {
      const double* slot = slots + bin * channels.stride();
      auto add = [&](size_t entry, double term) {
        latest[entry * stride + 1] = latest[entry * stride] + term;
      };
      add(Channels::kCount, slot[Channels::kCount]);
      for (size_t row = 0; row < size; row++) {
        for (size_t column = row; column < size; column++) {
          add(layout.at(row, column), slot[channels.at(row, column)]);
        }
        if (HasRegressor) add(layout.at(row, size), slot[channels.at(0, row)] * regressor[bin]);
        add(layout.gradient(row), slot[channels.gradient(row)]);
      }
      if (HasRegressor) {
        add(layout.at(size, size), slot[channels.hessian()] * regressor[bin] * regressor[bin]);
        add(layout.gradient(size), slot[channels.gradient(0)] * regressor[bin]);
      }
      latest++;
    }
  }

  // One step of LDLᵀ in every system.
  void eliminate(size_t row, double ridge) {
    const size_t count = 2 * cutCount_;
    const size_t size = layout_.basisSize;
    const double leastPivot =
        kLeastPivotShare * entries_[layout_.at(row, row) * stride_ + prefixCount_];
    const double* __restrict diagonal = systems(layout_.at(row, row));
    const double* __restrict gradients = systems(layout_.gradient(row));
    double* __restrict inverses = inversePivots(row);
    double* __restrict scored = scores();
    for (size_t system = 0; system < count; system++) {
      const double pivot = diagonal[system] + ridge;
      inverses[system] = pivot > leastPivot ? 1 / pivot : 0;
      scored[system] += gradients[system] * inverses[system] * gradients[system];
    }
    for (size_t later = row + 1; later < size; later++) {
      const double* __restrict multipliers = systems(layout_.at(row, later));
      for (size_t column = later; column <= size; column++) {
        const double* __restrict source = systems(layout_.at(row, column));
        double* __restrict target = systems(layout_.at(later, column));
        for (size_t system = 0; system < count; system++) {
          target[system] -= multipliers[system] * inverses[system] * source[system];
        }
      }
    }
  }

  Channels layout_{1};
  size_t stride_ = 0;
  size_t prefixCount_ = 0;
  size_t cutCount_ = 0;
  Buffer<double> entries_;
};

}  // namespace coppice
