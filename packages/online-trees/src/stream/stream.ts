// All the state of a session: the numbering of features and labels, the scales, and the engine.

import {
  DataReader,
  type Dataset,
  type Label,
  type ModelHeader,
  type OptionValues,
  type Prediction,
  runStepsSync,
  type SavedData,
  type Schema,
  type Steps,
  type Task,
} from '@coppice/core';
import { readAmount, readCounter, readPositions } from '../saved.js';
import { FeatureVector } from '../vector.js';
import type { AnyRecipe, Engine, Outcome, StreamSpecs } from './engine.js';
import { FeatureSpace, RawRow } from './feature-space.js';
import { LabelSpace } from './label-space.js';
import { ProgressiveMeasures } from './progressive.js';
import { type OptionOwner, readOptions, saveOptions } from './saved-options.js';
import { Scaler } from './scaler.js';

const ROWS_PER_PAUSE = 8;
/** Relative weights stop here, so that sums of squares fit a float. */
const LARGEST_WEIGHT = 1e12;

export type StreamSettings = OptionValues<StreamSpecs>;
type Header = Pick<ModelHeader, 'schema' | 'task' | 'classes'>;

/** What a stream is started with. */
export interface StreamStart {
  readonly options: StreamSettings;
  readonly task: Task;
  readonly seed: number;
  readonly positional: boolean;
}

interface HeldRow {
  readonly raw: RawRow;
  readonly outcome: Outcome;
}

export function ownerOf({ info, parts, check }: AnyRecipe): OptionOwner<StreamSpecs> {
  return { name: info.name, specs: info.options, parts, check };
}

export class Stream<Own extends Engine = Engine> {
  readonly features: FeatureSpace;
  readonly labels: LabelSpace;
  readonly scaler: Scaler;
  readonly engine: Own;
  rowCount = 0;
  readonly #progressive = new ProgressiveMeasures();
  /** The rows that wait for the scales, or that were left waiting by an abort. */
  #held: HeldRow[] = [];
  /** The mean weight of the first rows, or 0 while the scales are not yet taken. */
  #weightUnit = 0;
  readonly #raw = new RawRow();
  readonly #vector = new FeatureVector();

  constructor(
    readonly recipe: AnyRecipe<Own>,
    readonly start: StreamStart,
    saved?: { readonly header: Header; readonly body: DataReader },
  ) {
    const { options, task, seed, positional } = start;
    this.features = new FeatureSpace(positional, options);
    this.labels = new LabelSpace(task);
    const { valueLimit } = recipe;
    this.scaler = new Scaler(this.features, { standardize: options.standardize, valueLimit });
    if (saved) this.#restore(saved.header, saved.body);
    const labelCount = this.labels.labels.length;
    const context = { task, seed, labelCount, featureCount: this.features.sources.length };
    this.engine = recipe.engine(options, context, saved?.body.field('engine'));
  }

  /** Reads and checks what `toData` gave. `parts` has the options that are code. */
  static read<Own extends Engine>(
    recipe: AnyRecipe<Own>,
    header: Header,
    body: DataReader,
    parts: object,
  ): Stream<Own> {
    if (!recipe.info.tasks.includes(header.task)) body.fail(`cannot be for ${header.task}`);
    const start = {
      options: readOptions(ownerOf(recipe), body, parts),
      task: header.task,
      seed: body.field('seed').integer(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER),
      positional: header.schema.positional,
    };
    return new Stream(recipe, start, { header, body });
  }

  /** What a model of the rows so far knows of its table. */
  get header(): Header {
    const { task, positional } = this.start;
    const { labels } = this;
    const schema: Schema = { features: this.features.columns, targets: labels.columns, positional };
    if (task !== 'classification') return { schema, task };
    const classes = Array.from(labels.outputOrder(), (label): Label => labels.labels[label]);
    return { schema, task, classes };
  }

  get progressive(): Record<string, number> {
    return this.#progressive.report(this.engine.measure);
  }

  get isSettled(): boolean {
    return this.#held.length === 0;
  }

  copy(): Stream<Own> {
    return Stream.read(this.recipe, this.header, new DataReader(this.toData()), this.start.options);
  }

  /** This stream, or if rows are held back, a copy that has learned them. */
  settled(): Stream<Own> {
    if (this.isSettled) return this;
    const copy = this.copy();
    runStepsSync(copy.settle());
    return copy;
  }

  /** Learns the rows that are held back, and takes the scales from them if none are taken yet. */
  *settle(): Steps {
    const held = this.#held;
    if (this.#weightUnit === 0 && held.length > 0) {
      this.scaler.fit(held.map(({ raw }) => raw));
      const total = held.reduce((sum, { outcome }) => sum + outcome.weight, 0);
      this.#weightUnit = Math.min(total / held.length, Number.MAX_VALUE) || 1;
    }
    for (let next = held.shift(); next; next = held.shift()) {
      this.#learnRow(next.raw, next.outcome);
      yield;
    }
  }

  /** Learns the rows of a table, in the given order. A table that is refused changes nothing. */
  *learn(data: Dataset, order?: Uint32Array): Steps {
    const { read, outcome } = this.#open(data);
    if (this.#weightUnit > 0) yield* this.settle();
    for (let next = 0; next < data.rowCount; next++) {
      if (!read(order ? order[next] : next)) continue;
      this.rowCount++;
      if (this.#weightUnit > 0) this.#learnRow(this.#raw, outcome);
      else {
        this.#held.push({ raw: this.#raw.copy(), outcome: { ...outcome } });
        if (this.#held.length >= this.start.options.warmupRows) yield* this.settle();
      }
      if (next % ROWS_PER_PAUSE === 0) yield;
    }
  }

  /** Shows the scaled rows of a table that has been learned to `visit`. */
  *replay(
    data: Dataset,
    order: Uint32Array,
    visit: (features: FeatureVector, outcome: Outcome, row: number) => void,
  ): Steps {
    const { read, outcome } = this.#open(data);
    for (let next = 0; next < order.length; next++) {
      if (read(order[next])) visit(this.#prepare(this.#raw, outcome), outcome, order[next]);
      if (next % ROWS_PER_PAUSE === 0) yield;
    }
  }

  /** One row's prediction, in the user's terms. It needs no score for every class. */
  predict(features: FeatureVector): Prediction {
    const { labels } = this.labels;
    const predicted = this.engine.predict(features, labels.length);
    return this.start.task === 'classification' ? labels[predicted as number] : predicted;
  }

  /** Predictions for a table. A column that it lacks is missing, and a new one is left out. */
  predictTable(data: Dataset): Prediction[] {
    this.features.check(data);
    const read = this.features.reader(data.schema.features, false);
    return Array.from({ length: data.rowCount }, (_, row) => {
      read(data.features, row, this.#raw);
      this.scaler.apply(this.#raw, this.#vector);
      return this.predict(this.#vector);
    });
  }

  toData(): SavedData {
    const { options, seed } = this.start;
    return {
      ...saveOptions(ownerOf(this.recipe), options),
      seed,
      rowCount: this.rowCount,
      weightUnit: this.#weightUnit,
      features: this.features.toData(),
      labels: this.labels.toData(),
      scaler: this.scaler.toData(),
      progressive: this.#progressive.toData(),
      held: this.#held.map(({ raw, outcome: { label, labels, weight } }) => ({
        features: raw.features.slice(),
        values: raw.values.slice(),
        label,
        labels: Int32Array.from(labels),
        weight,
      })),
      engine: this.engine.toData(),
    };
  }

  #restore(header: Header, body: DataReader): void {
    this.rowCount = readCounter(body.field('rowCount'));
    this.#weightUnit = readAmount(body.field('weightUnit'));
    this.features.restore(body.field('features'), header.schema);
    this.labels.restore(body.field('labels'), header);
    this.scaler.restore(body.field('scaler'));
    this.#progressive.restore(body.field('progressive'));
    const labelCount = this.labels.labels.length;
    const readHeld = (row: DataReader): HeldRow => {
      const features = readPositions(row.field('features'), this.features.sources.length);
      const values = row.field('values').array(Float64Array, features.length);
      const label = row.field('label');
      const outcome = {
        label: header.classes ? label.integer(0, labelCount - 1) : label.integer(-1, -1),
        labels: Array.from(readPositions(row.field('labels'), labelCount)),
        weight: readAmount(row.field('weight')),
      };
      return { raw: new RawRow(features.slice(), values.slice()), outcome };
    };
    this.#held = body.field('held').items().map(readHeld);
  }

  /** `read` fills the raw row and `outcome`, and says whether the row has any weight. */
  #open(data: Dataset) {
    this.features.check(data);
    const readLabels = this.labels.reader(data);
    const readFeatures = this.features.reader(data.schema.features, true);
    const outcome: Outcome = { label: -1, labels: [], weight: 1 };
    const read = (row: number) => {
      outcome.weight = data.weights ? data.weights[row] : 1;
      if (outcome.weight === 0) return false;
      readLabels(row, outcome);
      readFeatures(data.features, row, this.#raw);
      return true;
    };
    return { read, outcome };
  }

  #prepare(raw: RawRow, outcome: Outcome): FeatureVector {
    const weight = outcome.weight / this.#weightUnit;
    outcome.weight = Math.max(Math.min(weight, LARGEST_WEIGHT), 1 / LARGEST_WEIGHT);
    this.scaler.admit(raw);
    this.scaler.apply(raw, this.#vector);
    return this.#vector;
  }

  #learnRow(raw: RawRow, outcome: Outcome): void {
    this.#progressive.add(this.engine.learn(this.#prepare(raw, outcome), outcome), outcome);
  }
}
