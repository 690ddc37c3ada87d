// Shapley values by sampling. A walk turns a background row into the explained row, one feature at
// a time in a random order, and credits each feature with the change in the score. Each order is
// also walked backwards, which makes the pair exact for interactions of two features.

import {
  CoppiceError,
  clamp,
  type Dataset,
  deriveSeed,
  forEachRow,
  type Matrix,
  type Model,
  permutation,
  rowsWhere,
  type Steps,
  scoreInBlocks,
  sliceRows,
  valuesPerRow,
} from '@coppice/core';
import { sampleRows } from './rows.js';
import { ScoreQueue } from './score-queue.js';

/** By default a row costs about so many predictions, within the limits on the samples. */
const USUAL_PREDICTIONS = 2048;
const FEWEST_SAMPLES = 8;
const MOST_SAMPLES = 64;
/** The background rows are picked from a pool of at least this many. */
const POOL_ROWS = 512;
const POOL_ROW_WORK = 256;

interface SamplingSettings {
  readonly samples?: number;
  readonly seed: number;
  readonly threads?: number;
}

/** A background row, its scores, and the order in which its features are replaced. */
interface Sample {
  readonly cells: Float64Array;
  readonly scores: Float64Array;
  readonly order: Uint32Array;
}

function denseRow(table: Matrix, row: number): Float64Array {
  const dense = new Float64Array(table.columnCount);
  forEachRow(sliceRows(table, row, row + 1), (cells) => dense.set(cells));
  return dense;
}

/** The predictions for each sample: two for each feature in which two rows may differ. */
export function predictionsPerSample(table: Matrix): number {
  return 2 * Math.max(Math.min(table.columnCount, 2 * valuesPerRow(table)), 1);
}

function usualSamples(background: Matrix): number {
  const affordable = Math.round(USUAL_PREDICTIONS / predictionsPerSample(background));
  return clamp(affordable, FEWEST_SAMPLES, MOST_SAMPLES);
}

/** Rows that are evenly spread over the scores of the first output, or all rows equally often. */
function* drawSamples(model: Model, background: Dataset, settings: SamplingSettings) {
  const { seed, threads, samples: wanted = usualSamples(background.features) } = settings;
  const poolSeed = deriveSeed(seed, 'background');
  const { features, rowCount } = yield* sampleRows(
    background,
    Math.max(POOL_ROWS, wanted),
    poolSeed,
  );
  const { outputCount } = model;
  const scores = yield* scoreInBlocks(model, features, POOL_ROW_WORK, threads);
  const byScore = rowsWhere(rowCount, () => true).sort(
    (one, other) => scores[one * outputCount] - scores[other * outputCount] || one - other,
  );
  const count = rowCount < wanted ? rowCount * Math.ceil(wanted / rowCount) : wanted;
  return Array.from({ length: count }, (_, index): Sample => {
    const row = byScore[Math.floor(((index + 0.5) * rowCount) / count)];
    return {
      cells: denseRow(features, row),
      scores: scores.subarray(row * outputCount, (row + 1) * outputCount),
      order: permutation(features.columnCount, deriveSeed(seed, 'order', index)),
    };
  });
}

class ShapleySampler {
  readonly #queue: ScoreQueue;
  readonly #allColumns: Uint32Array;
  readonly #mixed: Float64Array;
  /** What one sample gives, laid out as one row of results. */
  readonly #estimate: Float64Array;

  constructor(
    readonly samples: readonly Sample[],
    queue: ScoreQueue,
  ) {
    const { schema, outputCount } = queue.model;
    this.#queue = queue;
    this.#allColumns = rowsWhere(schema.features.length, () => true);
    this.#mixed = new Float64Array(schema.features.length);
    this.#estimate = new Float64Array(outputCount * (schema.features.length + 1));
  }

  /** Writes the means over the samples and their standard errors, into arrays of zeros. */
  *explain(row: Float64Array, means: Float64Array, errors: Float64Array): Steps {
    const { samples } = this;
    const walks = samples.map(({ cells, order }) =>
      order.filter((feature) => !Object.is(cells[feature], row[feature])),
    );
    const scores = yield* this.#scoreWalks(row, walks);
    // The scores of the row itself come first.
    let next = 1;
    for (const [index, walk] of walks.entries()) {
      this.#estimate.fill(0);
      next = this.#credit(walk, samples[index].scores, scores, next);
      next = this.#credit(walk.reverse(), samples[index].scores, scores, next);
      this.#addEstimate(index + 1, means, errors);
    }
    for (let cell = 0; cell < errors.length; cell++) {
      errors[cell] = Math.sqrt(errors[cell] / (samples.length * (samples.length - 1)));
    }
  }

  /** Scores the row, and then the rows strictly between the ends of each walk and its reverse. */
  *#scoreWalks(row: Float64Array, walks: readonly Uint32Array[]): Steps<Float64Array> {
    const queue = this.#queue;
    const mixed = this.#mixed;
    queue.begin(walks.reduce((count, walk) => count + 2 * walk.length, 1));
    queue.add(row, this.#storedColumns(row, row));
    for (const [index, walk] of walks.entries()) {
      const { cells } = this.samples[index];
      const columns = this.#storedColumns(row, cells);
      for (const order of [walk, walk.slice().reverse()]) {
        mixed.set(cells);
        for (let step = 0; step + 1 < order.length; step++) {
          mixed[order[step]] = row[order[step]];
          if (queue.add(mixed, columns)) yield;
        }
      }
    }
    yield;
    return queue.finish();
  }

  #storedColumns(row: Float64Array, other: Float64Array): Uint32Array {
    if (!this.#queue.isSparse) return this.#allColumns;
    return this.#allColumns.filter((column) => row[column] !== 0 || other[column] !== 0);
  }

  /** Adds half of a walk whose scores begin at row `first`, and returns where the next begin. */
  #credit(walk: Uint32Array, start: Float64Array, scores: Float64Array, first: number): number {
    const outputCount = start.length;
    const width = this.#mixed.length + 1;
    for (let output = 0; output < outputCount; output++) {
      let before = start[output];
      for (let step = 0; step < walk.length; step++) {
        const scored = step + 1 < walk.length ? first + step : 0;
        const after = scores[scored * outputCount + output];
        this.#estimate[output * width + walk[step]] += (after - before) / 2;
        before = after;
      }
      this.#estimate[(output + 1) * width - 1] = start[output];
    }
    return first + Math.max(walk.length - 1, 0);
  }

  /** Welford's update of the means and the sums of squared deviations. */
  #addEstimate(count: number, means: Float64Array, squares: Float64Array): void {
    const estimate = this.#estimate;
    for (let cell = 0; cell < estimate.length; cell++) {
      const deviation = estimate[cell] - means[cell];
      means[cell] += deviation / count;
      squares[cell] += deviation * (estimate[cell] - means[cell]);
    }
  }
}

/**
 * Writes estimates of the interventional Shapley values into `values`, and returns their standard
 * errors. All rows share the samples, so a row's values do not depend on its batch.
 */
export function* estimateShapley(
  model: Model,
  features: Matrix,
  values: Float64Array,
  background: Dataset,
  settings: SamplingSettings,
): Steps<Float64Array> {
  const errors = new Float64Array(values.length);
  if (features.rowCount === 0) return errors;
  const counted = background.weights?.filter((weight) => weight > 0).length ?? background.rowCount;
  // A row that is compared with itself alone would get zeros, as if no feature mattered.
  if (counted < (background.features === features ? 2 : 1)) {
    throw new CoppiceError(
      'INVALID_DATA',
      `This "${model.kind}" model is explained by comparing with other rows, but there are none. ` +
        'Give typical rows as the background.',
    );
  }
  const samples = yield* drawSamples(model, background, settings);
  const queue = new ScoreQueue(model, features.layout === 'sparse', settings.threads);
  const sampler = new ShapleySampler(samples, queue);
  const width = values.length / features.rowCount;
  for (let row = 0; row < features.rowCount; row++) {
    const own = (all: Float64Array) => all.subarray(row * width, (row + 1) * width);
    yield* sampler.explain(denseRow(features, row), own(values), own(errors));
  }
  return errors;
}
