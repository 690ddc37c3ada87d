// Passes over the rows of a problem with many outputs. G is its rows × outputs matrix of gradients.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "outputs/derivative_source.h"

namespace coppice {

// Writes the derivatives as output-major pairs.
void storePairs(const DerivativeSource& source, std::span<Pair> pairs, Machine& machine);

// The squared length of each column of G.
std::vector<double> sumSquares(const DerivativeSource& source, Machine& machine);

// GᵀG v for each vector v. The vectors lie one after another, and so do the results.
std::vector<double> multiplyByGram(const DerivativeSource& source, std::span<const double> vectors,
                                   Machine& machine);

// For each group, the sums of the gradients of each output, then those of the Hessians, and with
// `withBounds` those of `logisticBounds`. A row whose group is `groupCount` or more is left out.
std::vector<double> sumByGroup(const DerivativeSource& source, std::span<const uint32_t> groupOfRow,
                               size_t groupCount, bool withBounds, Machine& machine);

// For each row, the sum of its gradients and the sum of its `logisticBounds`: the derivatives by a
// shift of all its scores.
void sumOverOutputs(const DerivativeSource& source, std::span<Pair> pairs, Machine& machine);

// For the logistic formula: the curvature tanh(s / 2) / 2s of the tightest parabola that lies above
// the loss and touches it at the score s, times the weight.
void logisticBounds(const DerivativeSource& source, const RowBlock& block, double* bounds);

// Adds to each row's scores the values of its leaf, which must exist.
void addLeafVectors(std::span<double> scores, std::span<const uint32_t> leafOfRow,
                    std::span<const double> values, Machine& machine);

// Writes the probabilities of row-major scores, under the logistic or the softmax formula.
void linkScores(Formula formula, std::span<const double> scores, size_t outputCount,
                std::span<double> chances, Machine& machine);

}  // namespace coppice
