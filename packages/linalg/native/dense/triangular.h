// Cholesky factors R, with R'R = A, and solving with them. Only upper triangles are used, and
// every view has a columnStep of 1.
#pragma once

#include "dense/sum.h"

namespace coppice {

// Overwrites a matrix with R, on one thread. Returns false if it is not positive definite.
bool factorBlock(const View& matrix, BlockAdder& adder);

// Overwrites each column b of `columns` with the x of R'x = b.
void solveColumns(const View& factor, const View& columns, Crew& crew);

// Overwrites each row b of `vectors` with the x of R'x = b, or of Rx = b.
void solveVectors(const View& factor, const View& vectors, bool isTransposed, Crew& crew);

}  // namespace coppice
