import {
  type Codec,
  type DataReader,
  type Label,
  type Matrix,
  Model,
  type ModelHeader,
  type SavedData,
} from '@coppice/core';
import {
  type FeatureCoding,
  type RowTable,
  RowTableBuilder,
  readFeatureCoding,
  softmaxInPlace,
} from '@coppice/linalg';
import { type Shape, shapeOf } from './design.js';

export const KIND = 'log-linear';

/** One linear score, in the units of the data. */
export interface LogLinearScore {
  /** The class that it favours. With components, a class has several scores. */
  readonly class: Label;
  readonly intercept: number;
  /** By column: `age`, `[port = Cherbourg]` or `[age is missing]`. */
  readonly slopes: Readonly<Record<string, number>>;
}

/** Adds the product of a row and a matrix of `width` columns to the scores from `start` on. */
export function addRowScores(
  { rowStarts, columnIndices, values }: RowTable,
  row: number,
  { parameters, width }: { readonly parameters: Float64Array; readonly width: number },
  scores: Float64Array,
  start = 0,
): void {
  for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
    const first = columnIndices[entry] * width;
    for (let slot = 0; slot < width; slot++) {
      scores[start + slot] += values[entry] * parameters[first + slot];
    }
  }
}

/** The outputs of a model of this shape: two classes have the one log-odds of the second. */
export function outputsOf({ classCount }: Shape): Pick<ModelHeader, 'link' | 'outputCount'> {
  if (classCount === 2) return { link: 'logistic', outputCount: 1 };
  return { link: 'softmax', outputCount: classCount };
}

/** Logistic or softmax regression, in which a class may be a mixture of several linear scores. */
export class LogLinearModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/log-linear';
  readonly #coding: FeatureCoding;
  readonly #shape: Shape;
  readonly #parameters: Float64Array;

  constructor(header: ModelHeader, coding: FeatureCoding, shape: Shape, parameters: Float64Array) {
    super(header);
    this.#coding = coding;
    this.#shape = shape;
    this.#parameters = parameters;
  }

  score(features: Matrix): Float64Array {
    const { outputCount } = this;
    const { width } = this.#shape;
    const linear = { parameters: this.#parameters, width };
    const intercepts = this.#parameters.subarray(-width);
    const coded = new RowTableBuilder(1, this.#coding.columnCount);
    const scores = new Float64Array(width);
    const outputs = new Float64Array(features.rowCount * outputCount);
    for (let row = 0; row < features.rowCount; row++) {
      coded.clear();
      this.#coding.addRow(features, row, coded);
      scores.set(intercepts);
      addRowScores(coded, 0, linear, scores);
      if (width > outputCount) this.#mixComponents(scores);
      for (let at = 0; at < outputCount; at++) outputs[row * outputCount + at] = scores[at];
    }
    return outputs;
  }

  /** The linear scores. Two classes without components have one: the log-odds of the second. */
  coefficients(): LogLinearScore[] {
    const { width, components } = this.#shape;
    const { offsets, scales } = this.#coding.columns;
    const classes = this.classes ?? [];
    return Array.from(this.#parameters.subarray(-width), (centred, slot) => {
      const slopes = Array.from(scales, (scale, at) => this.#parameters[at * width + slot] / scale);
      return {
        class: classes[width === 1 ? classes.length - 1 : Math.floor(slot / components)],
        intercept: slopes.reduce((sum, slope, at) => sum - slope * offsets[at], centred),
        slopes: Object.fromEntries(
          slopes.map((slope, at) => [this.#coding.nameOf(at, this.schema), slope]),
        ),
      };
    });
  }

  toData(): SavedData {
    const { components } = this.#shape;
    return { coding: this.#coding.toData(), components, parameters: this.#parameters };
  }

  /** Leaves the outputs at the front of the scores of the components. */
  #mixComponents(scores: Float64Array): void {
    const { classCount, components } = this.#shape;
    for (let label = 0; label < classCount; label++) {
      const start = label * components;
      scores[label] = scores[start] + softmaxInPlace(scores, start, components, 0);
    }
    if (classCount === 2) scores[0] = scores[1] - scores[0];
  }
}

/** Reads and checks what `toData` gave. */
export function readModelParts(header: ModelHeader, body: DataReader) {
  const classes = header.classes ?? body.fail('must be a classifier');
  const shape = shapeOf(classes.length, body.field('components').integer(1));
  const { link, outputCount } = outputsOf(shape);
  if (header.link !== link || header.outputCount !== outputCount) {
    body.fail(`needs the link ${link} and ${outputCount} outputs`);
  }
  const coding = readFeatureCoding(body.field('coding'), header.schema);
  const size = (coding.columnCount + 1) * shape.width;
  return { coding, shape, parameters: body.field('parameters').finiteArray(size) };
}

/** Loads the models of `logLinear`. */
export function logLinearCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const { coding, shape, parameters } = readModelParts(header, body);
      return new LogLinearModel(header, coding, shape, parameters);
    },
  };
}
