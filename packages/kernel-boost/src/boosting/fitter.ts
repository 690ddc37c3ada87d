import { definedSettings } from '@coppice/boosting';
import {
  type BoostingTables,
  CoppiceError,
  type DataReader,
  inBlocks,
  type ModelHeader,
  runStepsSync,
  type StepFitter,
  type StepRequest,
  type Steps,
  sumOf,
  type Term,
} from '@coppice/core';
import { addScaled } from '@coppice/linalg';
import { type HeldMatrix, Workspace } from '@coppice/linalg/native';
import { chooseScaling } from '../kernels/choose-kernel.js';
import { largestMagnitude } from '../kernels/kernel-function.js';
import { asPoints, PointMaker } from '../kernels/points.js';
import { Support } from '../kernels/support.js';
import { KernelModel } from '../model.js';
import { Basis } from '../solving/basis.js';
import { type Plan, planFit } from './costs.js';
import { NewtonSolver, type Pulls } from './newton-step.js';
import { type LearnerSettings, USUAL_RIDGE } from './options.js';

/** The coefficients of the basis, with a row for each output. */
export type KernelStep = Float64Array;

/** With `relativeRidge`, rows that are all fitted still leave some penalty. */
const LEAST_MEAN_HESSIAN = 1e-20;

/** What is prepared once for a table. */
interface Prepared {
  readonly plan: Plan;
  readonly pointMaker: PointMaker;
  readonly basis: Basis;
  readonly designs: Readonly<Record<'train' | 'validation', HeldMatrix>>;
}

/** One output's derivatives. Rows that the sampler left out neither pull nor weigh. */
function* readPairs(pairs: Float64Array, rows: Uint32Array | undefined, into: Pulls): Steps {
  const { pulls, hessians } = into;
  yield* inBlocks(rows?.length ?? pulls.length, (from, to) => {
    for (let index = from; index < to; index++) {
      const row = rows ? rows[index] : index;
      pulls[row] = -pairs[2 * row];
      hessians[row] = pairs[2 * row + 1];
      if (Number.isFinite(pulls[row] + hessians[row]) && hessians[row] >= 0) continue;
      throw new CoppiceError('DIVERGED', 'A derivative is not finite, or a Hessian is negative.');
    }
  });
}

function multiplyBy(values: Float64Array, factor: number): void {
  if (factor === 1) return;
  for (let at = 0; at < values.length; at++) values[at] *= factor;
}

/** Fits kernel ridge steps on one training table. */
export class KernelFitter implements StepFitter<KernelStep> {
  readonly #solver: NewtonSolver;
  readonly #totalWeight: number;
  /** Finding a step finds its values at the training rows anyway, so they are kept for `addTo`. */
  #latest?: { readonly step: KernelStep; readonly values: Float64Array };

  private constructor(
    private readonly tables: BoostingTables,
    private readonly options: LearnerSettings,
    private readonly prepared: Prepared,
  ) {
    const { weights = new Float64Array(tables.train.rowCount).fill(1) } = tables.train;
    const ridge = options.ridge ?? USUAL_RIDGE;
    this.#solver = new NewtonSolver(prepared.basis, prepared.designs.train, weights, ridge);
    this.#totalWeight = sumOf(weights);
  }

  static *create(tables: BoostingTables, options: LearnerSettings): Steps<KernelFitter> {
    const { train, validation, compute, seed = 0 } = tables;
    const pointMaker = yield* PointMaker.fit(train, chooseScaling(options));
    const plan = planFit(tables, options, pointMaker.width);
    const points = yield* pointMaker.points(train.features);
    const workspace = Workspace.open(compute);
    try {
      const basis = yield* Basis.create(workspace, points, options, plan, seed);
      const designs = {
        train: yield* basis.design(points),
        validation: validation
          ? yield* basis.design(yield* pointMaker.points(validation.features))
          : yield* workspace.zeros(basis.size, 0),
      };
      return new KernelFitter(tables, options, { plan, pointMaker, basis, designs });
    } catch (error) {
      workspace.dispose();
      throw error;
    }
  }

  get settings() {
    const { ridge = USUAL_RIDGE, relativeRidge } = this.options;
    const { basis, plan } = this.prepared;
    const scaling = chooseScaling(this.options);
    const { solverSteps } = plan;
    return definedSettings({ ...basis.settings, scaling, ridge, relativeRidge, solverSteps });
  }

  get stepCost(): number {
    return this.prepared.plan.stepCost;
  }

  *fit(request: StepRequest): Steps<KernelStep> {
    const round = yield* this.#readRound(request);
    const { coefficients, values } = yield* this.#solver.solve(
      round,
      this.prepared.plan.solverSteps,
    );
    if (request.maxStep !== undefined) {
      const shrinkage = Math.min(request.maxStep / largestMagnitude(values), 1);
      multiplyBy(coefficients, shrinkage);
      multiplyBy(values, shrinkage);
    }
    this.#latest = { step: coefficients, values };
    return coefficients;
  }

  *addTo(
    table: 'train' | 'validation',
    scores: Float64Array,
    step: KernelStep,
    scale: number,
  ): Steps {
    const { basis, designs } = this.prepared;
    const { outputCount } = this.tables;
    const rowCount = designs[table].columnCount;
    const known =
      table === 'train' && this.#latest?.step === step ? this.#latest.values : undefined;
    const values = known ?? (yield* basis.evaluate(step, designs[table]));
    const addRows = (from: number, to: number) => {
      for (let output = 0; output < outputCount; output++) {
        for (let row = from; row < to; row++) {
          scores[row * outputCount + output] += scale * values[output * rowCount + row];
        }
      }
    };
    yield* inBlocks(rowCount, addRows, outputCount);
  }

  /** All steps are summed into one set of weights, so a prediction costs what one step does. */
  toModel(header: ModelHeader, start: Float64Array, terms: Term<KernelStep>[]): KernelModel {
    const { basis, pointMaker } = this.prepared;
    const parts = { pointMaker, start, stepCount: terms.length };
    if (terms.length === 0) {
      const none = new Float64Array(0);
      const support = new Support(basis.support.kernel, asPoints(none, 0, pointMaker.width));
      return new KernelModel(header, { ...parts, support, weights: none });
    }
    const coefficients = new Float64Array(start.length * basis.size);
    for (const { step, scale } of terms) addScaled(coefficients, step, scale);
    const weights = runStepsSync(basis.toWeights(coefficients));
    const expansion = { ...parts, support: basis.support, weights };
    return new KernelModel(header, expansion, this.tables.compute.backend);
  }

  readStep(reader: DataReader): KernelStep {
    return reader.finiteArray(this.tables.outputCount * this.prepared.basis.size);
  }

  notes(steps: readonly KernelStep[]): string[] {
    return [`The kernel took ${steps.length} of the rounds.`];
  }

  dispose(): void {
    this.prepared.basis.workspace.dispose();
  }

  /** Dividing the derivatives by a scale is the same as multiplying the ridge by it. */
  *#readRound({ pairs, rows, hessianScale }: StepRequest): Steps<Pulls> {
    const { rowCount } = this.tables.train;
    const pulls = new Float64Array(pairs.length / 2);
    const hessians = new Float64Array(pulls.length);
    for (let from = 0; from < pulls.length; from += rowCount) {
      const to = from + rowCount;
      const own = { pulls: pulls.subarray(from, to), hessians: hessians.subarray(from, to) };
      yield* readPairs(pairs.subarray(2 * from, 2 * to), rows, own);
      const scale = this.options.relativeRidge
        ? Math.max(sumOf(own.hessians) / this.#totalWeight, LEAST_MEAN_HESSIAN * hessianScale)
        : hessianScale;
      multiplyBy(own.pulls, 1 / scale);
      multiplyBy(own.hessians, 1 / scale);
    }
    return { pulls, hessians };
  }
}
