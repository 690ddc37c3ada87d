import {
  CoppiceError,
  deriveSeed,
  type KernelFormula,
  type Leaf,
  type Metric,
  type Objective,
  type RowSample,
  type RowSampler,
  type SavedData,
  type StepFitter,
  type StepRequest,
  type Steps,
  type Term,
  type Training,
  valuesPerRow,
} from '@coppice/core';
import { computeDerivatives, Kernel } from '@coppice/core-histogram';
import type { Recipe } from '../options.js';
import { checkContinuation, checkMomentum, explainDivergence } from './diagnosis.js';
import { chooseDropped, dropoutShares } from './dropout.js';
import { ScoredTable } from './scored-table.js';
import { agreeOnStart, checkShardable } from './sharding.js';

/** A term, and which of the competing learners it came from. */
export type OwnedTerm = Term<SavedData> & { readonly learner: number };

/** The tables and means of one run of the loop. */
export type BoosterInput = Pick<
  Training,
  'data' | 'targets' | 'validation' | 'from' | 'checkpoint' | 'resume' | 'compute' | 'seed'
>;

/** The boosting loop on one table, a round at a time. Dispose of it in a `finally`. */
export class Booster {
  readonly objective: Objective;
  readonly metric: Metric;
  readonly train: ScoredTable;
  readonly validation?: ScoredTable;
  readonly fitters: StepFitter[] = [];
  /** The constant under this run's terms: 0 on top of an earlier model or of base scores. */
  readonly start: Float64Array;
  /** Rounds are numbered on from the earlier model's, so that continuing repeats no random draw. */
  readonly firstRound: number;
  /** One for each round so far. */
  terms: OwnedTerm[] = [];
  samplerState?: SavedData;
  /** Whether the base learner called the latest step its last. */
  hasEnded = false;

  readonly #pairs: Float64Array;
  #kernel?: Kernel;
  #sampler?: RowSampler;

  constructor(
    readonly recipe: Recipe,
    readonly input: BoosterInput,
  ) {
    const { data, targets, validation, from } = input;
    this.objective = recipe.loss.bind(targets);
    if (data.shard) checkShardable(recipe, this.objective, input);
    if (from) checkContinuation(from, this.objective, data);
    this.metric = recipe.metric ?? this.objective.metric;
    this.train = new ScoredTable('train', { data, targets }, this.objective);
    this.validation =
      validation &&
      new ScoredTable('validation', validation, recipe.loss.bind(validation.targets, targets));
    this.start = new Float64Array(this.objective.outputCount);
    this.firstRound = from?.rounds ?? 0;
    this.#pairs = new Float64Array(2 * this.train.scores.length);
  }

  get tables(): ScoredTable[] {
    return this.validation ? [this.train, this.validation] : [this.train];
  }

  /** Roughly the nanoseconds of a round, from sizes alone. */
  get roundCost(): number {
    const { scoreCount, sample } = this.train;
    const guess = 4 * scoreCount * valuesPerRow(sample.data.features);
    const fitting = this.fitters.reduce((sum, fitter) => sum + (fitter.stepCost ?? guess), 0);
    const derivatives = (this.objective.derivatives.formula ? 4 : 60) * scoreCount;
    return fitting + derivatives + 40 * (this.validation?.scoreCount ?? 0);
  }

  /** Does everything that comes before the first round. */
  *prepare(): Steps {
    const { data, validation, from, compute } = this.input;
    const { outputCount, link, derivatives } = this.objective;
    yield;
    if (!from && !data.baseScore) {
      const { objective } = this;
      this.start.set(
        data.shard ? yield* agreeOnStart(objective, data.shard.communicator) : objective.start(),
      );
    }
    if (!this.start.every(Number.isFinite)) {
      const problem = `The start value of the loss ${this.recipe.loss.name} is not finite.`;
      throw new CoppiceError('DIVERGED', `${problem} The target may be too large; rescale it.`);
    }
    const seed = deriveSeed(this.input.seed, 'prepare');
    for (const learner of this.recipe.learners) {
      const tables = { train: data, validation: validation?.data, outputCount, link, compute };
      this.fitters.push(yield* learner.prepare({ ...tables, seed }));
    }
    checkMomentum(this.fitters, this.recipe, this.input);
    for (const table of this.tables) yield* table.begin(this.start, from, compute.threads);
    this.#sampler = this.recipe.sampler?.prepare(data.rowCount, compute, data.shard?.firstRow);
    this.#kernel = derivatives.formula && Kernel.open(compute);
  }

  /** Runs one round. */
  *advance(): Steps {
    const round = this.firstRound + this.terms.length;
    const seed = deriveSeed(this.input.seed, 'round', round);
    for (const { name, scores } of this.tables)
      yield* this.fitters[0].lookAhead?.(name, scores) ?? [];
    const dropped = chooseDropped(this.recipe.dropout, this.terms.length, deriveSeed(seed, 'drop'));
    for (const index of dropped) yield* this.#add(this.terms[index], -1);

    const shares = dropoutShares(dropped.length);
    const scale = this.recipe.learningRate * shares.added;
    try {
      const request = yield* this.#makeRequest(seed, scale);
      const trialScale = this.recipe.undampedChoice ? 1 : scale;
      const term = { ...(yield* this.#fitBest(request, trialScale)), scale, round };
      const measureFall = () => this.#measureFall(term);
      const isLast = this.fitters[term.learner].isLast?.(term.step, measureFall);
      this.hasEnded = isLast ? yield* isLast : false;
      yield* this.#add(term, 1);
      this.terms.push(term);
    } catch (error) {
      throw explainDivergence(error, this.#pairs, this.input.targets, this.recipe.loss, round);
    }

    for (const index of dropped) {
      this.terms[index] = { ...this.terms[index], scale: this.terms[index].scale * shares.dropped };
      yield* this.#add(this.terms[index], 1);
    }
  }

  /** The metric on one of the tables. */
  measure(table: ScoredTable): Steps<number> {
    return table.measure(this.metric, this.#kernel);
  }

  /** Adds the terms to the scores again, for a run that has only those. */
  *replay(): Steps {
    for (const term of this.terms) yield* this.#add(term, 1);
  }

  /** For a run that makes no model: lets go of the latest step, unless dropout may need it again. */
  forgetStep(): void {
    const last = this.terms.length - 1;
    if (!this.recipe.dropout) this.terms[last] = { ...this.terms[last], step: null };
  }

  dispose(): void {
    for (const fitter of this.fitters) fitter.dispose?.();
    this.#sampler?.dispose?.();
    this.#kernel?.dispose();
  }

  *#add({ learner, step, scale }: OwnedTerm, sign: 1 | -1): Steps {
    for (const { name, scores } of this.tables) {
      yield* this.fitters[learner].addTo(name, scores, step, sign * scale);
    }
  }

  /** The training loss if a term were added. */
  *#lossWith({ learner, step, scale }: Omit<OwnedTerm, 'round'>): Steps<number> {
    const trial = this.train.scores.slice();
    yield* this.fitters[learner].addTo('train', trial, step, scale);
    return this.objective.value(trial);
  }

  *#measureFall(term: OwnedTerm): Steps<number> {
    return this.objective.value(this.train.scores) - (yield* this.#lossWith(term));
  }

  /** Fills the pairs, or returns the formula where everything that would read them takes that. */
  *#derive(): Steps<KernelFormula | undefined> {
    const { derivatives, hessianScale } = this.objective;
    const { formula } = derivatives;
    const { sampler } = this.recipe;
    const { scores } = this.train;
    const needsPairs = hessianScale || (sampler && !sampler.isBlind);
    if (formula && !needsPairs && this.fitters.every((fitter) => fitter.takesFormula))
      return formula;
    if (formula && this.#kernel)
      yield* computeDerivatives(this.#kernel, formula, scores, this.#pairs);
    else yield* derivatives(scores, this.#pairs);
    return undefined;
  }

  *#makeRequest(seed: number, scale: number): Steps<StepRequest> {
    const { objective } = this;
    const { scores } = this.train;
    const pairs = this.#pairs;
    const formula = yield* this.#derive();
    const hessianScale = objective.hessianScale?.(pairs) ?? 1;

    const sampling = { pairs, seed: deriveSeed(seed, 'rows'), state: this.samplerState };
    const sample: RowSample = this.#sampler ? yield* this.#sampler.sample(sampling) : {};
    this.samplerState = sample.state;
    const refit = (leaf: Leaf) =>
      objective.bestStep?.(leaf.rows, leaf.output, scores) ?? leaf.value;
    return {
      pairs,
      scores,
      formula,
      scale,
      // A shard's sample may be empty while those of other ranks are not.
      rows: sample.rows?.length || this.input.data.shard ? sample.rows : undefined,
      seed: deriveSeed(seed, 'step'),
      maxStep: objective.maxStep,
      hessianScale,
      reviseLeaf: objective.bestStep ? refit : sample.reviseLeaf,
    };
  }

  /** Of competing learners, the first whose scaled step gives the least training loss wins. */
  *#fitBest(request: StepRequest, scale: number): Steps<Pick<OwnedTerm, 'learner' | 'step'>> {
    const steps: SavedData[] = [];
    for (const fitter of this.fitters) steps.push(yield* fitter.fit(request));
    let best = 0;
    let leastLoss = Number.POSITIVE_INFINITY;
    for (let learner = 0; steps.length > 1 && learner < steps.length; learner++) {
      const loss = yield* this.#lossWith({ learner, step: steps[learner], scale });
      if (loss < leastLoss) {
        best = learner;
        leastLoss = loss;
      }
    }
    return { learner: best, step: steps[best] };
  }
}
