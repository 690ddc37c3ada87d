#include "shap/quadrature.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace coppice {
namespace {

constexpr int kCosineTerms = 16;
constexpr int kNewtonSteps = 6;

// For angles up to pi. The library's cosine differs between platforms in its last bit.
double cosine(double angle) {
  double sum = 1;
  for (int term = kCosineTerms; term > 0; term--) {
    sum = 1 - sum * angle * angle / ((2 * term - 1) * (2 * term));
  }
  return sum;
}

struct Legendre {
  double value;
  double slope;
};

Legendre legendreAt(size_t degree, double x) {
  double lower = 1;
  double value = x;
  for (size_t next = 2; next <= degree; next++) {
    const auto order = static_cast<double>(next);
    const double higher = ((2 * order - 1) * x * value - (order - 1) * lower) / order;
    lower = value;
    value = higher;
  }
  return {value, static_cast<double>(degree) * (lower - x * value) / ((1 - x) * (1 + x))};
}

double legendreRoot(size_t degree, size_t index) {
  const double place = (static_cast<double>(index) + 0.75) / (static_cast<double>(degree) + 0.5);
  double root = cosine(std::numbers::pi * place);
  for (int step = 0; step < kNewtonSteps; step++) {
    const Legendre at = legendreAt(degree, root);
    root -= at.value / at.slope;
  }
  return root;
}

}  // namespace

// With d features the integrand has degree d - 1, for which d / 2 points are exact. Long paths need
// fewer: on the ellipse |t| + |1 - t| = cosh s the integrand grows by at most cosh(s)^d, so the
// error of n points falls as exp(-2 n^2 / d), which is below rounding from n^2 = 20 d on.
size_t pointsForFeatures(size_t featureCount) {
  const double enough = std::ceil(std::sqrt(20 * static_cast<double>(featureCount)));
  return std::min((featureCount + 1) / 2, static_cast<size_t>(enough));
}

std::vector<PointGroup> gaussLegendre(size_t pointCount) {
  std::vector<PointGroup> groups((pointCount + PointGroup::kSize - 1) / PointGroup::kSize);
  for (size_t index = 0; index < groups.size() * PointGroup::kSize; index++) {
    PointGroup& group = groups[index / PointGroup::kSize];
    double root = 0;
    double weight = 0;
    if (index < pointCount) {
      root = legendreRoot(pointCount, index);
      const double slope = legendreAt(pointCount, root).slope;
      weight = 1 / ((1 - root) * (1 + root) * slope * slope);
      group.count++;
    }
    const size_t slot = index % PointGroup::kSize;
    group.point[slot] = (1 - root) / 2;
    group.weight[slot] = weight;
    group.weightOverRest[slot] = weight / (1 - group.point[slot]);
  }
  return groups;
}

}  // namespace coppice
