import { cellEncoder, encodeCells, type UnseenCategories } from '../data/cells.js';
import { isDataset } from '../data/dataset.js';
import { FeatureEncoder, type PredictInput } from '../data/encoder.js';
import { isMatrix, type Matrix, matrix } from '../data/matrix.js';
import { checkBaseScore } from '../data/row-roles.js';
import type { Label, Schema, Task } from '../data/schema.js';
import { isList, viewTable } from '../data/table.js';
import { CoppiceError, describeValue } from '../errors.js';
import { choiceOption, integerOption, resolveOptions, valueOption } from '../options.js';
import type { ModelHeader } from './header.js';
import { applyLink, outputsOfScores } from './link.js';
import { brandModel, type DataReader, type SavedData } from './saved-data.js';

/** One row's prediction: a number, a label, or a number for each of several targets. */
export type Prediction = Label | number[];

/** Options of every prediction call. */
export interface PredictOptions {
  /** `missing` (the default) reads a category that training never saw as a missing value. */
  readonly unseenCategories?: UnseenCategories;
  /** The most threads to use; by default, as many as the process may run. */
  readonly threads?: number;
  /** Added to the raw scores: one number for all, or one for each row and output. */
  readonly baseScore?: number | ArrayLike<number>;
}

/** Rebuilds one kind of model from saved data. Codecs are handed to `load`; none is global. */
export interface Codec {
  readonly kind: string;
  /** Must check all of `body`: it comes from a file. */
  decode(header: ModelHeader, body: DataReader): Model;
}

function checkPredictOptions(options: PredictOptions): void {
  const isScore = (value: unknown) => Number.isFinite(value) || isList(value);
  const specs = {
    unseenCategories: choiceOption('', 'missing', ['missing', 'error']),
    threads: integerOption('', undefined, { min: 1 }),
    baseScore: valueOption('', 'a finite number or an array', isScore),
  };
  resolveOptions('predict', specs, options);
}

/** The base scores that came with an input, in the dataset or in the column that training used. */
function findBaseScore(input: PredictInput, name?: string): ArrayLike<unknown> {
  if (isDataset(input) && input.baseScore) return input.baseScore;
  const table = isDataset(input) || isMatrix(input) ? undefined : viewTable(input);
  if (name !== undefined && table?.names.includes(name)) return table.cells(name);
  const column = name === undefined ? '' : `the column ${describeValue(name)} or `;
  throw new CoppiceError(
    'SCHEMA_MISMATCH',
    `The model was fitted on top of a base score for each row. Supply ${column}the option ` +
      '"baseScore", which may be 0.',
  );
}

/**
 * A fitted model: immutable data, and predictions from it. A new kind of model supplies `kind`,
 * `packageName`, `score` and `toData`, and exports a `Codec`.
 */
export abstract class Model {
  /** Names the codec that loads this model. */
  abstract readonly kind: string;
  /** The npm package that exports that codec. */
  abstract readonly packageName: string;
  readonly header: ModelHeader;
  readonly #encoders: Partial<Record<UnseenCategories, FeatureEncoder>> = {};
  #oneRow?: { readonly features: Float64Array; readonly scores: Float64Array };

  constructor(header: ModelHeader) {
    // A caller who sorted `model.classes` in place would relabel every prediction.
    const classes = header.classes && Object.freeze([...header.classes]);
    this.header = Object.freeze({ ...header, classes });
    brandModel(this);
  }

  /** New row-major raw scores for features that are encoded by this model's schema. */
  abstract score(features: Matrix, threads?: number): Float64Array;

  /** All that the codec needs besides the header. */
  abstract toData(): SavedData;

  /** Writes the raw scores of one encoded row into `scores`. Override it to be faster. */
  scoreRow(features: Float64Array, scores: Float64Array): void {
    scores.set(this.score(matrix(features, 1, features.length), 1));
  }

  get schema(): Schema {
    return this.header.schema;
  }

  get task(): Task {
    return this.header.task;
  }

  /** The labels of a classifier, in the order of `predictProba`. */
  get classes(): readonly Label[] | undefined {
    return this.header.classes;
  }

  /** How many raw scores each row has. */
  get outputCount(): number {
    return this.header.outputCount;
  }

  /** Measures by round, such as `validation.logLoss`. */
  get history(): Readonly<Record<string, Float64Array>> {
    return this.header.history ?? {};
  }

  /** What the learner had to say about the fit. */
  get notes(): readonly string[] {
    return this.header.notes ?? [];
  }

  /** The options that were in force, those chosen from the data included. */
  get settings(): Readonly<Record<string, Label>> {
    return this.header.settings ?? {};
  }

  /** How many rounds built the model, or undefined if it was not built in rounds. */
  get rounds(): number | undefined {
    return undefined;
  }

  /** The model as it stood after its first `rounds` rounds. */
  atRound(rounds: number): Model {
    const total = this.rounds;
    if (total === undefined) {
      throw new CoppiceError('UNSUPPORTED', `A model of kind "${this.kind}" has no rounds.`);
    }
    const specs = { rounds: integerOption('', 0, { min: 0, max: total }) };
    resolveOptions('atRound', specs, { rounds: rounds ?? null });
    return this.firstRounds(rounds);
  }

  /** `atRound` for a checked number. A kind that overrides `rounds` overrides this too. */
  protected firstRounds(_rounds: number): Model {
    return this;
  }

  /** Row-major scores before the link, `outputCount` for each row. */
  predictRaw(input: PredictInput, options?: PredictOptions): Float64Array {
    const features = this.encode(input, options);
    const scores = this.score(features, options?.threads);
    const { baseScore } = this.schema;
    const added = options?.baseScore ?? (baseScore && findBaseScore(input, baseScore.name));
    if (added !== undefined) this.#addBaseScore(scores, added, features.rowCount);
    return scores;
  }

  /** A number or one of the user's labels for each row; an array for each row of several targets. */
  predict<Result extends Prediction = Prediction>(
    input: PredictInput,
    options?: PredictOptions,
  ): Result[] {
    const scores = this.#prepareDecision(this.predictRaw(input, options));
    const predictions = new Array<Prediction>(scores.length / this.outputCount);
    for (let row = 0; row < predictions.length; row++) predictions[row] = this.decide(scores, row);
    return predictions as Result[];
  }

  /** Row-major probabilities: for each row, one for each of `classes`, or for each label. */
  predictProba(input: PredictInput, options?: PredictOptions): Float64Array {
    if (!this.classes && this.task !== 'multilabel') {
      throw new CoppiceError('UNSUPPORTED', `A model for ${this.task} gives no probabilities.`);
    }
    return this.predictOutputs(input, options);
  }

  /** What metrics take: `predictProba` for a classifier, and else the row-major predictions. */
  predictOutputs(input: PredictInput, options?: PredictOptions): Float64Array {
    return outputsOfScores(this.predictRaw(input, options), this.header);
  }

  /** The prediction for one row object, or for one array in the order of `schema.features`. */
  predictOne<Result extends Prediction = Prediction>(
    row: object,
    options?: PredictOptions,
  ): Result {
    if (options || this.schema.baseScore) return this.predict<Result>([row], options)[0];
    this.#oneRow ??= {
      features: new Float64Array(this.schema.features.length),
      scores: new Float64Array(this.outputCount),
    };
    const { features, scores } = this.#oneRow;
    this.#encoder('missing').encodeRow(row, features);
    this.scoreRow(features, scores);
    return this.decide(this.#prepareDecision(scores), 0) as Result;
  }

  /** The features of `input` as `score` takes them. */
  encode(input: PredictInput, options?: PredictOptions): Matrix {
    if (options !== undefined) checkPredictOptions(options);
    return this.#encoder(options?.unseenCategories ?? 'missing').encode(input);
  }

  /** One row's prediction, from raw scores for a classifier and from linked ones otherwise. */
  protected decide(scores: Float64Array, row: number): Prediction {
    const { classes, outputCount, link, task } = this.header;
    const start = row * outputCount;
    if (classes && outputCount === 1 && classes.length === 2) {
      return classes[Number(scores[row] > (link === 'logistic' ? 0 : 0.5))];
    }
    if (classes) {
      let best = 0;
      for (let output = 1; output < outputCount; output++) {
        if (scores[start + output] > scores[start + best]) best = output;
      }
      return classes[best];
    }
    if (outputCount === 1 && task !== 'multilabel') return scores[row];
    const values = Array.from(scores.subarray(start, start + outputCount));
    return task === 'multilabel' ? values.map((probability) => Number(probability > 0.5)) : values;
  }

  /** Every link keeps the order of scores, so a classifier can skip it. */
  #prepareDecision(scores: Float64Array): Float64Array {
    return this.classes ? scores : applyLink(this.header.link, scores, this.outputCount);
  }

  #encoder(unseen: UnseenCategories): FeatureEncoder {
    this.#encoders[unseen] ??= new FeatureEncoder(this.schema, unseen);
    return this.#encoders[unseen];
  }

  #addBaseScore(scores: Float64Array, added: number | ArrayLike<unknown>, rowCount: number): void {
    if (typeof added === 'number') {
      addBaseScore(scores, new Float64Array(scores.length).fill(added));
      return;
    }
    const column = { name: 'baseScore', type: 'number' } as const;
    const values = encodeCells(added, cellEncoder(column, 'error'));
    addBaseScore(scores, checkBaseScore({ ...column, values }, rowCount));
  }
}

/** Adds per-row base scores to raw scores of the same shape. */
export function addBaseScore(scores: Float64Array, baseScore: Float64Array): void {
  if (baseScore.length !== scores.length) {
    throw new CoppiceError(
      'INVALID_DATA',
      `"baseScore" needs ${scores.length} values, one for each row and output, but has ` +
        `${baseScore.length}.`,
    );
  }
  for (let index = 0; index < scores.length; index++) scores[index] += baseScore[index];
}
