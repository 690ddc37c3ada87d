// Given its parent p, the pair p·(x − t)₊, p·(t − x)₊ spans the same as the line l = p·(x − min)
// and the hinge c = p·(x − t)₊. Their gain needs only inner products of what the basis leaves of l,
// c and the target. The orthonormal basis only ever grows, so these are kept from step to step, and
// a new direction costs one sweep, however many terms there are.

/** What the basis leaves of a column is rounding below this share of its squares. */
const SPANNED_SHARE = 1e-8;

/** The rows of a column that lie above its minimum, by descending value. */
export interface SortedColumn {
  readonly rows: Uint32Array;
  readonly values: Float64Array;
  readonly min: number;
}

/** Where knots may lie, in rows on which the parent is not zero. */
export interface KnotRule {
  /** How many such rows there are. */
  readonly support: number;
  readonly minSpan: number;
  readonly endSpan: number;
}

/** The allowed knots, each as the number of sorted rows above it; and last, all rows, for the line. */
function placeKnots({ rows, values }: SortedColumn, parent: Float64Array, rule: KnotRule) {
  const ends: number[] = [];
  let above = 0;
  let needed = rule.endSpan;
  for (let start = 0, end = 0; start < rows.length; start = end) {
    let tied = 0;
    for (; end < rows.length && values[end] === values[start]; end++) {
      tied += Number(parent[rows[end]] !== 0);
    }
    if (above >= needed && tied > 0 && rule.support - above - tied >= rule.endSpan) {
      ends.push(start);
      needed = above + rule.minSpan;
    }
    above += tied;
  }
  ends.push(rows.length);
  return { ends: Uint32Array.from(ends), lineSupport: above };
}

/** How much each knot of one column, times one parent, would lower the residual squares. */
export class KnotScores {
  /** The rows on which the line is not zero. */
  readonly lineSupport: number;
  readonly #column: SortedColumn;
  readonly #ends: Uint32Array;
  /** For each hinge, and last for the line: cᵀc. */
  readonly #squares: Float64Array;
  /** cᵀc, cᵀl and cᵀy, of the parts orthogonal to the basis. */
  readonly #freeSquares: Float64Array;
  readonly #withLine: Float64Array;
  readonly #withTarget: Float64Array;

  /** `parentTarget` is the parent times the target, row by row. The basis is taken to be empty. */
  constructor(
    column: SortedColumn,
    parent: Float64Array,
    parentTarget: Float64Array,
    rule: KnotRule,
  ) {
    const { ends, lineSupport } = placeKnots(column, parent, rule);
    this.lineSupport = lineSupport;
    this.#column = column;
    this.#ends = ends;
    this.#squares = new Float64Array(ends.length);
    this.#withLine = new Float64Array(ends.length);
    this.#withTarget = new Float64Array(ends.length);
    this.#sumSquares(parent);
    this.#freeSquares = this.#squares.slice();
    this.#sweep(parentTarget, this.#withTarget);
  }

  /**
   * Takes a new unit direction q of the basis into account. `parentDirection` is the parent times q,
   * `targetPart` is qᵀy, and `scratch` has room for a number for each row and one more.
   */
  absorb(parentDirection: Float64Array, targetPart: number, scratch: Float64Array): void {
    const count = this.#ends.length;
    this.#sweep(parentDirection, scratch);
    const linePart = scratch[count - 1];
    for (let index = 0; index < count; index++) {
      const part = scratch[index];
      this.#freeSquares[index] -= part * part;
      this.#withLine[index] -= part * linePart;
      this.#withTarget[index] -= part * targetPart;
    }
  }

  /** The gains of the line alone and of the best pair. A gain of 0 means that there is none. */
  best() {
    const line = this.#ends.length - 1;
    const isLineNew = this.#freeSquares[line] > SPANNED_SHARE * this.#squares[line];
    const inverse = isLineNew ? 1 / this.#freeSquares[line] : 0;
    const slope = this.#withTarget[line] * inverse;
    const lineGain = slope * this.#withTarget[line];
    let pairGain = 0;
    let chosen = line;
    for (let index = 0; index < line; index++) {
      const withLine = this.#withLine[index];
      const squares = this.#freeSquares[index] - withLine * withLine * inverse;
      if (!(squares > SPANNED_SHARE * this.#squares[index])) continue;
      const withTarget = this.#withTarget[index] - withLine * slope;
      const gain = lineGain + (withTarget * withTarget) / squares;
      if (gain <= pairGain) continue;
      pairGain = gain;
      chosen = index;
    }
    return { isLineNew, lineGain, pairGain, knot: this.#knotAt(chosen) };
  }

  #knotAt(index: number): number {
    const { values, min } = this.#column;
    return index === this.#ends.length - 1 ? min : values[this.#ends[index]];
  }

  /** Writes Σ vector·(x − t)₊ for every knot t. Moving the knot down adds to all rows above it. */
  #sweep(vector: Float64Array, sums: Float64Array): void {
    const { rows, values } = this.#column;
    const ends = this.#ends;
    let total = 0;
    let moment = 0;
    let previous = 0;
    for (let index = 0, position = 0; index < ends.length; index++) {
      const knot = this.#knotAt(index);
      moment += (previous - knot) * total;
      for (const end = ends[index]; position < end; position++) {
        const entry = vector[rows[position]];
        total += entry;
        moment += entry * (values[position] - knot);
      }
      sums[index] = moment;
      previous = knot;
    }
  }

  #sumSquares(parent: Float64Array): void {
    const { rows, values, min } = this.#column;
    let total = 0;
    let moment = 0;
    let squares = 0;
    let previous = 0;
    for (let index = 0, position = 0; index < this.#ends.length; index++) {
      const knot = this.#knotAt(index);
      const step = previous - knot;
      squares += step * (2 * moment + step * total);
      moment += step * total;
      for (const end = this.#ends[index]; position < end; position++) {
        const weight = parent[rows[position]] * parent[rows[position]];
        const gap = values[position] - knot;
        total += weight;
        moment += weight * gap;
        squares += weight * gap * gap;
      }
      this.#squares[index] = squares;
      this.#withLine[index] = squares + (knot - min) * moment;
      previous = knot;
    }
  }
}
