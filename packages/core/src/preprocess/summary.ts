import type { Dataset } from '../data/dataset.js';
import { valuesPerRow } from '../data/matrix-rows.js';
import { inBlocks, type Steps } from '../steps.js';

/** What the rows that carry weight hold in one feature. */
export interface Summary {
  hasMissing: boolean;
  hasInfinity: { low: boolean; high: boolean };
  /** The finite range; `min` exceeds `max` if there is none. */
  min: number;
  max: number;
  /** The weight of the cells that are not missing. */
  weight: number;
  mean: number;
  deviation: number;
  /** For a category: the rows and the weight of each level. */
  readonly levelRows: Float64Array;
  readonly levelWeights: Float64Array;
}

/** Takes `rows` equal cells of one feature, whose weights sum to `weight`. */
type Visitor = (feature: number, value: number, weight: number, rows: number) => void;

/** Visits all cells that carry weight. The absent zeros of a sparse column come as one. */
function* visitCells({ features, weights, rowCount }: Dataset, visit: Visitor): Steps {
  const { columnCount, values } = features;
  const sparse = features.layout === 'sparse' ? features : undefined;
  const storedRows = new Float64Array(columnCount);
  const storedWeights = new Float64Array(columnCount);
  let totalRows = 0;
  let totalWeight = 0;
  const visitRows = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      const weight = weights ? weights[row] : 1;
      if (weight === 0) continue;
      totalRows++;
      totalWeight += weight;
      const start = sparse ? sparse.rowStarts[row] : row * columnCount;
      const end = sparse ? sparse.rowStarts[row + 1] : start + columnCount;
      for (let entry = start; entry < end; entry++) {
        const feature = sparse ? sparse.columnIndices[entry] : entry - start;
        storedRows[feature]++;
        storedWeights[feature] += weight;
        visit(feature, values[entry], weight, 1);
      }
    }
  };
  yield* inBlocks(rowCount, visitRows, valuesPerRow(features));
  for (let feature = 0; feature < columnCount; feature++) {
    const weight = totalWeight - storedWeights[feature];
    if (weight > 0) visit(feature, 0, weight, totalRows - storedRows[feature]);
  }
}

/** An infinity reads as the end of the finite range, unless that would make the column constant. */
function makeRoomForInfinities(summary: Summary): void {
  if (summary.min < summary.max) return;
  const only = summary.min === summary.max ? summary.min : 0;
  const step = Math.max(Math.abs(only), 1);
  summary.min = summary.hasInfinity.low ? Math.max(only - step, -Number.MAX_VALUE) : only;
  summary.max = summary.hasInfinity.high ? Math.min(only + step, Number.MAX_VALUE) : only;
}

/** Welford's update on values mapped to [0, 1], which neither 1e9 + noise nor 1e308 upsets. */
function* addMoments(data: Dataset, summaries: readonly Summary[]): Steps {
  const means = new Float64Array(summaries.length);
  const squares = new Float64Array(summaries.length);
  yield* visitCells(data, (feature, value, weight) => {
    if (Number.isNaN(value)) return;
    const summary = summaries[feature];
    const { min, max } = summary;
    const share = (Math.min(Math.max(value, min), max) / 2 - min / 2) / (max / 2 - min / 2 || 1);
    const gap = share - means[feature];
    summary.weight += weight;
    means[feature] += gap * (weight / summary.weight);
    squares[feature] += weight * gap * (share - means[feature]);
  });
  summaries.forEach((summary, feature) => {
    const { min, max, weight } = summary;
    const halfRange = max / 2 - min / 2;
    summary.mean = Math.min(Math.max(2 * (min / 2 + means[feature] * halfRange), min), max);
    summary.deviation = 2 * Math.sqrt(squares[feature] / (weight || 1)) * halfRange;
  });
}

/** Summarises every feature in two passes over the stored cells. */
export function* summarize(data: Dataset): Steps<Summary[]> {
  const noLevels = new Float64Array(0);
  const summaries = data.schema.features.map(({ levels }) => ({
    hasMissing: false,
    hasInfinity: { low: false, high: false },
    min: Infinity,
    max: -Infinity,
    weight: 0,
    mean: 0,
    deviation: 0,
    levelRows: levels ? new Float64Array(levels.length) : noLevels,
    levelWeights: levels ? new Float64Array(levels.length) : noLevels,
  }));
  yield* visitCells(data, (feature, value, weight, rows) => {
    const summary = summaries[feature];
    if (Number.isNaN(value)) summary.hasMissing = true;
    else if (value === Infinity) summary.hasInfinity.high = true;
    else if (value === -Infinity) summary.hasInfinity.low = true;
    else {
      summary.min = Math.min(summary.min, value);
      summary.max = Math.max(summary.max, value);
      if (summary.levelRows === noLevels) return;
      summary.levelRows[value] += rows;
      summary.levelWeights[value] += weight;
    }
  });
  summaries.forEach(makeRoomForInfinities);
  yield* addMoments(data, summaries);
  return summaries;
}
