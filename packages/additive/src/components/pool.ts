import { type BoostingTables, CoppiceError, inBlocks, type Steps } from '@coppice/core';
import { effectAt } from '../basis.js';
import { binCount } from '../options.js';
import { type ColumnReader, columnReader, toPositions } from './columns.js';
import { type ColumnPlan, type Component, makeComponent } from './component.js';
import { type RowAmounts, rowAmounts } from './histograms.js';
import { makePoints } from './points.js';
import type { Quartet } from './quartet.js';

/** The best learner's fit to one output's residuals. */
export type Fit = {
  /** The learner's place in the pool. */
  readonly component: number;
  readonly coefficients: Float64Array;
  /** The one level that was fitted, if the learner picks one. */
  readonly slot?: number;
  /** By how much the fit lowers the weighted mean square of the residuals. */
  readonly gain: number;
};

/** Roughly the nanoseconds of work between pauses. */
const WORK_PER_PAUSE = 500000;

/** Roughly the nanoseconds that a learner takes to rank itself. */
function costOf({ points, plan: { basis } }: Component): number {
  let summing = 0;
  if (points.layout === 'dense') summing = points.quartet.rowCount;
  if (points.layout === 'sparse') summing = 3 * points.rows.length;
  const solving = basis.kind === 'curve' ? basis.size * basis.size : 0;
  return 50 + summing + 4 * points.positions.length + solving;
}

/** The learners of all features, which compete in each round. */
export class Pool {
  /** Roughly the nanoseconds of `fitBest`. */
  readonly cost: number;
  readonly #readValidation?: ColumnReader;
  /** By component; made when it is first selected. */
  readonly #validationPositions: Float64Array[] = [];

  constructor(
    readonly components: readonly Component[],
    readonly quartets: readonly Quartet[],
    readonly rowWeights: RowAmounts,
    readValidation?: ColumnReader,
  ) {
    this.cost = components.reduce((sum, component) => sum + costOf(component), 0);
    this.#readValidation = readValidation;
  }

  /** Fits every learner to weighted residuals, and returns the first fit of the least squares. */
  *fitBest(residuals: RowAmounts): Steps<Fit> {
    const { components } = this;
    for (const quartet of this.quartets) {
      quartet.sum(residuals.values);
      yield;
    }
    let best = { index: 0, gain: -1, sums: residuals.values };
    let work = 0;
    for (let index = 0; index < components.length; index++) {
      const component = components[index];
      const { points } = component;
      const sums =
        points.layout === 'dense'
          ? points.quartet.sumsOf(points.lane)
          : component.sumByPoint(residuals);
      const gain = component.smoother.gain(sums);
      if (!Number.isFinite(gain)) throw new CoppiceError('DIVERGED', 'The residuals overflowed.');
      if (gain > best.gain) best = { index, gain, sums };
      work += costOf(component);
      if (work < WORK_PER_PAUSE) continue;
      work = 0;
      yield;
    }
    const solution = components[best.index].solve(best.sums);
    return { ...solution, component: best.index, gain: best.gain / this.rowWeights.total };
  }

  /**
   * Adds one fit for each output, scaled, to row-major scores. Validation rows are not binned, so
   * they get the scores that the model will give them.
   */
  *addTo(
    table: 'train' | 'validation',
    scores: Float64Array,
    fits: readonly Fit[],
    scale: number,
  ): Steps {
    const outputCount = fits.length;
    for (const [output, { component, coefficients }] of fits.entries()) {
      if (table === 'train') {
        this.components[component].addTo(scores, coefficients, scale, output, outputCount);
        yield;
        continue;
      }
      const { basis } = this.components[component].plan;
      const positions = yield* this.#positionsInValidation(component);
      yield* inBlocks(positions.length, (from, to) => {
        for (let row = from; row < to; row++) {
          const effect = effectAt(basis, coefficients, 0, positions[row]);
          scores[row * outputCount + output] += scale * effect;
        }
      });
    }
  }

  *#positionsInValidation(component: number): Steps<Float64Array> {
    const { basis, feature } = this.components[component].plan;
    this.#validationPositions[component] ??= yield* toPositions(
      basis,
      this.#readValidation?.(feature) ?? new Float64Array(0),
    );
    return this.#validationPositions[component];
  }
}

/** Sets up the learner of every column that is not constant on the training rows. */
export function* makePool(
  plans: readonly ColumnPlan[],
  { train, validation }: Pick<BoostingTables, 'train' | 'validation'>,
): Steps<Pool> {
  const rowWeights = rowAmounts(train.weights ?? new Float64Array(train.rowCount).fill(1));
  const readColumn = yield* columnReader(train.features);
  const components: Component[] = [];
  const quartets: Quartet[] = [];
  for (const plan of plans) {
    const { feature, basis, options } = plan;
    const bins = options.binning ? binCount(options, train.rowCount) : undefined;
    const positions = yield* toPositions(basis, readColumn(feature));
    const points = yield* makePoints(basis, positions, bins, quartets);
    const component = yield* makeComponent(plan, points, rowWeights);
    if (component) components.push(component);
  }
  return new Pool(
    components,
    quartets,
    rowWeights,
    validation && (yield* columnReader(validation.features)),
  );
}
