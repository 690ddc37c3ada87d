import {
  isDataset,
  isMatrix,
  type Label,
  type Matrix,
  Model,
  type ModelHeader,
  type PredictInput,
  type Prediction,
  type PredictOptions,
  type SavedData,
  type SparseMatrix,
  sparseMatrix,
} from '@coppice/core';
import { FeatureVector } from '../vector.js';
import type { Engine, FitRecord } from './engine.js';
import { RawRow, type RowReader } from './feature-space.js';
import type { Stream } from './stream.js';

export const PACKAGE_NAME = '@coppice/online-trees';

function describe(stream: Stream, outputCount: number, record: FitRecord): ModelHeader {
  const { options, seed } = stream.start;
  const { history, passes, trainingState } = record;
  const settings = Object.entries({ ...options, ...(passes && { passes }), seed })
    .filter(([name, value]) => value !== undefined && !stream.recipe.parts.includes(name))
    .map(([name, value]) => [name, Array.isArray(value) ? JSON.stringify(value) : value]);
  const notes = stream.engine.notes();
  if (stream.features.hasOverflowed) {
    notes.push(
      `Some levels or columns came too late for maxLevels = ${options.maxLevels} or ` +
        `maxFeatures = ${options.maxFeatures}, and read as missing.`,
    );
  }
  return {
    ...stream.header,
    outputCount,
    link: 'identity',
    history,
    notes,
    settings: Object.fromEntries(settings) as Record<string, Label>,
    trainingState,
  };
}

/** The same rows with another number of columns. */
function resize({ rowStarts, columnIndices, values }: SparseMatrix, columnCount: number): Matrix {
  const isKept = (_: number, entry: number) => columnIndices[entry] < columnCount;
  const starts = new Uint32Array(rowStarts.length);
  for (let row = 1; row < starts.length; row++) {
    starts[row] = starts[row - 1];
    for (let entry = rowStarts[row - 1]; entry < rowStarts[row]; entry++) {
      starts[row] += Number(columnIndices[entry] < columnCount);
    }
  }
  const kept = { columnIndices: columnIndices.filter(isKept), values: values.filter(isKept) };
  return sparseMatrix({ ...kept, rowStarts: starts, columnCount });
}

/** A model that holds all the state of its session, and so can be learned on from. */
export abstract class OnlineModel<Own extends Engine = Engine> extends Model {
  readonly kind: string;
  readonly packageName = PACKAGE_NAME;
  /** The stream that predicts: `#stream` once it has learned the rows that it holds back. */
  protected readonly settled: Stream<Own>;
  readonly #stream: Stream<Own>;
  readonly #raw = new RawRow();
  readonly #vector = new FeatureVector();
  #reader?: RowReader;

  /** The model takes `stream` over. */
  constructor(stream: Stream<Own>, countOutputs: (settled: Stream<Own>) => number, record = {}) {
    const settled = stream.settled();
    super(describe(settled, countOutputs(settled), record));
    this.kind = stream.recipe.info.name;
    this.settled = settled;
    this.#stream = stream;
  }

  /** The rows learned, each counted once. */
  get rowCount(): number {
    return this.#stream.rowCount;
  }

  /** Measures of the predictions made for each row just before it was first learned. */
  get progressive(): Readonly<Record<string, number>> {
    return this.settled.progressive;
  }

  /** The bytes that count against `maxMegabytes`. */
  get memoryBytes(): number {
    return this.settled.engine.bytes;
  }

  toData(): SavedData {
    return this.#stream.toData();
  }

  score(features: Matrix): Float64Array {
    const { outputCount } = this;
    const scores = new Float64Array(features.rowCount * outputCount);
    this.eachRow(features, (vector, row) =>
      this.scoreVector(vector, scores.subarray(row * outputCount, (row + 1) * outputCount)),
    );
    return scores;
  }

  /** Sparse rows without names may be of any width: features never learned are left out. */
  override encode(input: PredictInput, options?: PredictOptions): Matrix {
    const { positional, features } = this.schema;
    const table = isDataset(input) && input.schema.positional ? input.features : input;
    const isSparse = positional && isMatrix(table) && table.layout === 'sparse';
    const isResized = isSparse && table.columnCount !== features.length;
    return super.encode(isResized ? resize(table, features.length) : input, options);
  }

  /** Writes one row's raw scores. */
  protected abstract scoreVector(vector: FeatureVector, scores: Float64Array): void;

  override predict<Result extends Prediction = Prediction>(
    input: PredictInput,
    options?: PredictOptions,
  ): Result[] {
    if (options?.baseScore !== undefined) return super.predict(input, options);
    return this.mapRows(input, options, (vector) => this.settled.predict(vector) as Result);
  }

  override predictOne<Result extends Prediction = Prediction>(
    row: object,
    options?: PredictOptions,
  ): Result {
    return this.predict<Result>([row], options)[0];
  }

  /** A result for each row of `input`, from its scaled features. */
  protected mapRows<Result>(
    input: PredictInput,
    options: PredictOptions | undefined,
    compute: (vector: FeatureVector, row: number) => Result,
  ): Result[] {
    const results: Result[] = [];
    this.eachRow(this.encode(input, options), (vector, row) => results.push(compute(vector, row)));
    return results;
  }

  private eachRow(features: Matrix, visit: (vector: FeatureVector, row: number) => void): void {
    this.#reader ??= this.settled.features.reader(this.schema.features, false);
    for (let row = 0; row < features.rowCount; row++) {
      this.#reader(features, row, this.#raw);
      this.settled.scaler.apply(this.#raw, this.#vector);
      visit(this.#vector, row);
    }
  }
}
