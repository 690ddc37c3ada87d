// Turns derivatives into the channels that a tree is grown on, in the pass that computes them.
// Where `weights` are taken, they hold one for each row, or none for all 1.
#pragma once

#include <span>

#include "channels/channel_table.h"
#include "outputs/derivative_source.h"

namespace coppice {

// The gradients, each times its output's scale. Curvatures are the Hessians or else the weight.
void fillScaled(const DerivativeSource& source, std::span<const double> scales, bool withHessians,
                std::span<const double> weights, ChannelTable& table, Machine& machine);

// The gradient's product with each direction, and the weight. Directions lie one after another.
void fillProjected(const DerivativeSource& source, std::span<const double> directions,
                   std::span<const double> weights, ChannelTable& table, Machine& machine);

// For row-major regressors x: x gᵀ regressor by regressor, then the lower triangle of weight × x xᵀ
// row by row. The first regressor must be the constant 1.
void fillMoments(const DerivativeSource& source, std::span<const double> regressors,
                 std::span<const double> weights, ChannelTable& table, Machine& machine);

// For logistic scores that are one function less an offset each: the sum of the gradients, the sum
// of `logisticBounds`, and the mixed derivative by the function and each offset. That is minus the
// Hessian, or with `mixesBounds` minus the bound.
void fillCoupled(const DerivativeSource& source, bool mixesBounds, ChannelTable& table,
                 Machine& machine);

}  // namespace coppice
