/** A narrower column counts as constant: its coefficient could overflow. */
const LEAST_RANGE = 1e-100;

/** One regressor in one leaf, as (value - origin) / range. */
export interface LeafColumn {
  /** Its position among the preprocessor's columns. */
  readonly column: number;
  readonly origin: number;
  readonly range: number;
  readonly values: Float64Array;
  /** Where most rows are at the origin, as for a level: the others, one for each of `values`. */
  readonly places?: Uint32Array;
}

/** The rows of a leaf in one column of the table, or undefined if they are all alike. */
export function leafColumn(
  cells: Float64Array,
  rows: Uint32Array,
  column: number,
): LeafColumn | undefined {
  let least = cells[rows[0]];
  let most = least;
  let leastCount = 0;
  let sum = 0;
  for (let place = 0; place < rows.length; place++) {
    const cell = cells[rows[place]];
    if (cell < least) {
      least = cell;
      leastCount = 0;
    }
    if (cell === least) leastCount++;
    if (cell > most) most = cell;
    sum += cell;
  }
  const range = most - least;
  if (!(range > LEAST_RANGE)) return undefined;
  const isSparse = 2 * leastCount > rows.length;
  const origin = isSparse ? least : sum / rows.length;
  const values = new Float64Array(isSparse ? rows.length - leastCount : rows.length);
  const places = isSparse ? new Uint32Array(values.length) : undefined;
  for (let place = 0, count = 0; place < rows.length; place++) {
    const cell = cells[rows[place]];
    if (places && cell === least) continue;
    if (places) places[count] = place;
    values[count++] = (cell - origin) / range;
  }
  return { column, origin, range, values, places };
}
