import { CoppiceError, type Steps } from '@coppice/core';
import type { HeldMatrix } from './held-matrix.js';

/** The kernel's `Term`. */
const TERMS = { product: 0, squaredEuclidean: 1, manhattan: 2 };
/** The kernel's `kWholeMatrix`. */
const WHOLE_MATRIX = 1099511627776;
/** The columns of the kernel's tile, and the terms that it sums in one go. */
const TILE_COLUMNS = 24;
const BLOCK_DEPTH = 256;
/** With fewer rows than this, reading the right operand takes the time. */
const LEAST_COSTED_ROWS = 4;

/** How far apart two points are. */
export type DistanceMetric = 'squaredEuclidean' | 'manhattan';

/** Options of `multiply`. */
export interface ProductOptions {
  /** A matrix to add the product to, in place of a new one. It may not overlap an operand. */
  readonly into?: HeldMatrix;
  /** Takes the product with a minus sign. */
  readonly subtracts?: boolean;
  /** One row with a factor for each term: left · diag(weights) · right. */
  readonly weights?: HeldMatrix;
  /** Leaves out the entries below the diagonal, which halves the work. */
  readonly upperOnly?: boolean;
}

/** The most columns of a call that does `workPerColumn` for each, in whole tiles. */
export function columnsPerCall({ workspace }: HeldMatrix, workPerColumn: number): number {
  return TILE_COLUMNS * Math.ceil(workspace.workPerCall / (TILE_COLUMNS * (workPerColumn || 1)));
}

function checkShapes(left: HeldMatrix, right: HeldMatrix, { into, weights }: ProductOptions): void {
  left.workspace.checkOwned(right, into, weights);
  const fits =
    left.columnCount === right.rowCount &&
    (!into || (into.rowCount === left.rowCount && into.columnCount === right.columnCount)) &&
    (!weights || (weights.rowCount === 1 && weights.columnCount === left.columnCount));
  if (fits) return;
  const shapes = Object.entries({ left, right, into, weights }).flatMap(([name, held]) =>
    held ? [`${name} is ${held.rowCount} × ${held.columnCount}`] : [],
  );
  throw new CoppiceError('INVALID_DATA', `The matrices do not fit together: ${shapes.join(', ')}.`);
}

/** Each entry gets its terms in order, so how the work is cut into calls changes no bit. */
function* sumTerms(
  term: number,
  left: HeldMatrix,
  right: HeldMatrix,
  options: ProductOptions,
): Steps<HeldMatrix> {
  checkShapes(left, right, options);
  const { workspace, rowCount, columnCount: depth } = left;
  const result = options.into ?? (yield* workspace.zeros(rowCount, right.columnCount));
  const costedRows = Math.max(rowCount, LEAST_COSTED_ROWS);
  const stripColumns = columnsPerCall(result, costedRows * Math.min(depth, BLOCK_DEPTH));
  for (let column = 0; column < result.columnCount; column += stripColumns) {
    const strip = result.columns(column, column + stripColumns);
    const workPerTerm = costedRows * strip.columnCount;
    const wantedTerms = workspace.workPerCall / workPerTerm;
    const slabTerms = Math.floor(wantedTerms / BLOCK_DEPTH) * BLOCK_DEPTH || BLOCK_DEPTH;
    for (let from = 0; from < depth; from += slabTerms) {
      const to = Math.min(from + slabTerms, depth);
      yield* workspace.run(
        workPerTerm * (to - from),
        'sum',
        term,
        ...left.columns(from, to).view,
        ...right.rows(from, to).columns(column, column + stripColumns).view,
        ...strip.view,
        Number(options.subtracts ?? false),
        options.upperOnly ? column : WHOLE_MATRIX,
        ...(options.weights?.columns(from, to).view ?? []),
      );
    }
  }
  return result;
}

/** The product of two matrices, with the bits of the plain triple loop. Either may be a transpose. */
export function multiply(
  left: HeldMatrix,
  right: HeldMatrix,
  options: ProductOptions = {},
): Steps<HeldMatrix> {
  return sumTerms(TERMS.product, left, right, options);
}

/**
 * The distance of each row of `first` to each row of `second`. It is summed from differences, so
 * equal rows give exactly 0 and a large offset costs no precision.
 */
export function distances(
  first: HeldMatrix,
  second: HeldMatrix,
  metric: DistanceMetric = 'squaredEuclidean',
): Steps<HeldMatrix> {
  return sumTerms(TERMS[metric], first, second.transposed(), {});
}
