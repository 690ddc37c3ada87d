import { type BoostingTables, CoppiceError, type Dataset } from '@coppice/core';
import { binCount, type ColumnOptions, knotCount, type Options } from './options.js';
import { EXTRA_COEFFICIENTS } from './spline.js';

const DOUBLE = 8;
const MEGABYTE = 1e6;
/** Roughly what the engine takes for a typed array and the object around it. */
const OBJECT_BYTES = 300;
/** Scores, derivatives, residuals and the state of momentum, for each row and output. */
const DOUBLES_PER_SCORE = 8;

type Tables = Pick<BoostingTables, 'train' | 'validation' | 'outputCount'>;

/** The bytes that one run needs, by what would lessen them. */
function estimateNeeds(tables: Tables, columns: readonly ColumnOptions[], options: Options) {
  const { train, validation, outputCount } = tables;
  const { rowCount } = train;
  let [unbinned, points, knots, largestSize] = [0, 0, 0, 0];
  for (const [feature, { levels }] of train.schema.features.entries()) {
    const own = columns[feature];
    const size = levels
      ? Math.min(levels.length, own.maxLevels) + 2
      : knotCount(own, rowCount) + 1 + EXTRA_COEFFICIENTS;
    largestSize = Math.max(largestSize, size);
    if (levels) points += 4 * DOUBLE * size;
    else if (own.binning) points += 4 * DOUBLE * Math.min(binCount(own, rowCount), rowCount);
    else unbinned += DOUBLE * rowCount;
    if (!levels) knots += DOUBLE * size * size;
  }
  const heldCount = validation?.rowCount ?? 0;
  const scores = DOUBLES_PER_SCORE * DOUBLE * outputCount * (rowCount + heldCount);
  const heldColumns = DOUBLE * heldCount * Math.min(columns.length, mostFits(options, outputCount));
  // A run that stops early keeps an unknown number of steps, and at most thousands by default.
  const fitCount = options.earlyStopping || !options.rounds ? 0 : mostFits(options, outputCount);
  return {
    'set "binning" to true': unbinned,
    'lower "bins" or "maxLevels"': points,
    'lower "knots"': knots,
    'lower "rounds"': fitCount * (OBJECT_BYTES + DOUBLE * largestSize),
    'use fewer rows or columns': codeBytes(train) + scores + heldColumns,
  };
}

/** The rounds that a search may be expected to run. */
const USUAL_ROUNDS = 1000;

function mostFits({ rounds = USUAL_ROUNDS, optimizer }: Options, outputCount: number): number {
  return rounds * outputCount * (optimizer === 'plain' ? 1 : 2);
}

/** Two bytes a cell; for a sparse entry, its listed row and its place in the transposed copy. */
function codeBytes({ features }: Dataset): number {
  return features.values.length * (features.layout === 'dense' ? 2 : 18);
}

/** Counts the memory of the runs that are alive at once, such as the folds of a search. */
export class MemoryBudget {
  #reserved = 0;

  constructor(
    readonly columns: readonly ColumnOptions[],
    readonly options: Options,
  ) {}

  /** Refuses a run that does not fit beside the others. Otherwise returns how to release it. */
  reserve(tables: Tables): () => void {
    const needs = Object.entries(estimateNeeds(tables, this.columns, this.options));
    const bytes = needs.reduce((sum, [, part]) => sum + part, 0);
    const { maxMegabytes } = this.options;
    if (this.#reserved + bytes > maxMegabytes * MEGABYTE) {
      const [largest] = needs.reduce((most, need) => (need[1] > most[1] ? need : most));
      const advice = this.#reserved > 0 ? 'give "rounds" without "earlyStopping"' : largest;
      throw new CoppiceError(
        'OUT_OF_MEMORY',
        `This fit needs ${Math.ceil((this.#reserved + bytes) / MEGABYTE)} MB or more, but ` +
          `"maxMegabytes" is ${maxMegabytes}. Raise that, or ${advice}.`,
      );
    }
    this.#reserved += bytes;
    return () => {
      this.#reserved -= bytes;
    };
  }
}
