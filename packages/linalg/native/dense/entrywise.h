// Passes over the entries of a matrix whose columnStep is 1.
#pragma once

#include "dense/sum.h"

namespace coppice {

void clearEntries(const View& matrix, Crew& crew);
void copyEntries(const View& source, const View& target, Crew& crew);

// Turns distances d into exp(-rate d). Values under e^-50 become 0, as their products would be
// subnormal numbers, which are slow.
void decayEntries(const View& distances, double rate, Crew& crew);

// Turns the Manhattan distances D of points into (S - D) / (S + D), where S is the sum of the two
// points' norms: their min-max similarity.
void overlapEntries(const View& distances, const double* rowNorms, const double* columnNorms,
                    Crew& crew);

}  // namespace coppice
