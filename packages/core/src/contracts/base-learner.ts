import type { Dataset } from '../data/dataset.js';
import type { Matrix } from '../data/matrix.js';
import type { Label } from '../data/schema.js';
import type { Steps } from '../steps.js';
import type { ModelHeader } from './header.js';
import type { Capabilities, Compute } from './learner.js';
import type { Link } from './link.js';
import type { KernelFormula } from './loss.js';
import type { Model } from './model.js';
import type { DataReader, SavedData } from './saved-data.js';

/** The rows of one leaf, or of any part of a step that has a constant value. */
export interface Leaf {
  /** All its training rows, sampled or not. */
  readonly rows: Uint32Array;
  readonly output: number;
  /** The value that the learner found. */
  readonly value: number;
  /** What the learner divided the gradient sum by: the Hessian sum with its penalty. */
  readonly curvature: number;
}

/** One round's task for a base learner: find a step that approximates -gradient / Hessian. */
export interface StepRequest {
  /** Laid out as for `Derivatives`, and valid only until the step is fitted. */
  readonly pairs: Float64Array;
  /** The row-major scores at which the derivatives are taken. */
  readonly scores: Float64Array;
  /** Only for a fitter that `takesFormula`. When it is set, it stands in for `pairs`. */
  readonly formula?: KernelFormula;
  /** What the step will be multiplied by. */
  readonly scale: number;
  /** The rows to fit, in ascending order; all of them when absent. */
  readonly rows?: Uint32Array;
  /** Differs from round to round. */
  readonly seed: number;
  /** As in `Objective`. */
  readonly maxStep?: number;
  /** Multiplies the learner's penalties; see `Objective.hessianScale`. */
  readonly hessianScale: number;
  /** A learner with constant leaves replaces the value of each by what this returns. */
  readonly reviseLeaf?: (leaf: Leaf) => number;
}

/** A fitted step and what the ensemble multiplies it by. */
export interface Term<Step> {
  readonly step: Step;
  readonly scale: number;
  readonly round: number;
}

/** The tables that a base learner is prepared for. */
export interface BoostingTables {
  readonly train: Dataset;
  /** In the same schema as `train`. */
  readonly validation?: Dataset;
  /** For a learner that bins: the rows to choose the bins from, if not those of `train`. */
  readonly binSample?: Matrix;
  readonly outputCount: number;
  readonly link: Link;
  readonly compute: Compute;
  /** For draws that all rounds share, such as landmarks. 0 when absent. */
  readonly seed?: number;
}

/** A base learner at work on one table. Steps are plain data, so checkpoints can hold them. */
export interface StepFitter<Step extends SavedData = SavedData> {
  /**
   * For a learner with momentum: called on each table as a round begins, to move its scores to where
   * the derivatives are taken. `toModel` must repeat those moves. Each step is then added exactly
   * once, so the loop refuses dropout, competing learners and checkpoints.
   */
  lookAhead?(table: 'train' | 'validation', scores: Float64Array): Steps;
  /** Set when it can work a kernel's formula out block by block, which spares storing `pairs`. */
  readonly takesFormula?: boolean;
  fit(request: StepRequest): Steps<Step>;
  /** Whether training should end with this step. `measureFall` gives its fall in training loss. */
  isLast?(step: Step, measureFall: () => Steps<number>): Steps<boolean>;
  /** Adds `scale` times the step's value to the row-major scores of one of the tables. */
  addTo(table: 'train' | 'validation', scores: Float64Array, step: Step, scale: number): Steps;
  /** The model whose raw score is `start` plus the terms. `rounds` is as `Model.rounds`. */
  toModel(header: ModelHeader, start: Float64Array, terms: Term<Step>[], rounds?: number): Model;
  /** Checks a step that comes from a checkpoint file. Without it, the data is trusted. */
  readStep?(reader: DataReader): Step;
  /** Roughly the nanoseconds of one `fit`, from sizes alone. It bounds the search for settings. */
  readonly stepCost?: number;
  /** The options in force, for `model.settings`. */
  readonly settings?: Readonly<Record<string, Label>>;
  /** What the user should know about these steps, for `model.notes`. */
  notes?(steps: readonly Step[]): string[];
  /** Frees what `prepare` took. It is called however the fit ends. */
  dispose?(): void;
}

/** What the boosting loop fits in each round. */
export interface BaseLearner<Step extends SavedData = SavedData> {
  readonly name: string;
  readonly capabilities: Capabilities;
  /** Does the work that all rounds share, such as binning. */
  prepare(tables: BoostingTables): Steps<StepFitter<Step>>;
  /** Where the search begins when `rounds` is omitted, if not at this learner itself. */
  searchStart?(train: Dataset): BaseLearner<Step>;
  /**
   * Other ways to fill in the options that the user left open, for when `rounds` is omitted. The
   * search goes through the stages from 0 until this returns undefined, and asks each stage of the
   * winner of those before it. It leaves a stage at the first variant that is no improvement.
   */
  variants?(train: Dataset, stage: number): BaseLearner<Step>[] | undefined;
}
