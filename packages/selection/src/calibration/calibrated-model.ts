import {
  assembleDataset,
  type Codec,
  type DataReader,
  type Matrix,
  Model,
  type ModelHeader,
  type Prediction,
  readFinite,
  type SavedData,
} from '@coppice/core';
import { applyCurve, type Curve } from './curves.js';
import { outputWidth, readInner } from './held-out.js';
import { applyPower } from './temperature.js';

const KIND = 'calibrated';

/** One power for all classes, or a curve for each class or label. Two classes share one curve. */
export type Calibration = { readonly power: number } | { readonly curves: readonly Curve[] };

/** A classifier whose probabilities are corrected. Its raw scores are those probabilities. */
export class CalibratedModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/selection';
  /** The model before calibration. */
  readonly model: Model;
  readonly #calibration: Calibration;

  constructor(header: ModelHeader, model: Model, calibration: Calibration) {
    super({ ...header, link: 'identity', outputCount: outputWidth(model.header) });
    this.model = model;
    this.#calibration = calibration;
  }

  score(features: Matrix, threads?: number): Float64Array {
    const { rowCount } = features;
    const input = assembleDataset({ rowCount, schema: this.schema, features, targets: [] });
    const probabilities = this.model.predictOutputs(input, { threads });
    const calibration = this.#calibration;
    if ('power' in calibration) applyPower(probabilities, this.outputCount, calibration.power);
    else this.#applyCurves(probabilities, calibration.curves);
    return probabilities;
  }

  toData(): SavedData {
    return { model: this.model, ...this.#calibration };
  }

  /** Ordered classes are decided by their median, as the metrics do. */
  protected override decide(scores: Float64Array, row: number): Prediction {
    const { classes, task } = this;
    if (task !== 'ordinal' || !classes) return super.decide(scores, row);
    const start = row * classes.length;
    let position = 0;
    let below = scores[start];
    while (below <= 0.5 && position < classes.length - 1) below += scores[start + ++position];
    return classes[position];
  }

  #applyCurves(probabilities: Float64Array, curves: readonly Curve[]): void {
    const width = this.outputCount;
    const skipped = width - curves.length;
    for (let start = 0; start < probabilities.length; start += width) {
      let sum = 0;
      for (let column = skipped; column < width; column++) {
        const value = applyCurve(curves[column - skipped], probabilities[start + column]);
        probabilities[start + column] = value;
        sum += value;
      }
      if (skipped > 0) probabilities[start] = 1 - sum;
      else if (this.classes) scaleToOne(probabilities, start, start + width, sum);
    }
  }
}

function scaleToOne(values: Float64Array, from: number, to: number, sum: number): void {
  for (let cell = from; cell < to; cell++) {
    values[cell] = sum > 0 ? values[cell] / sum : 1 / (to - from);
  }
}

function readCurve(reader: DataReader): Curve {
  if (reader.optional('slope')) {
    const [slope, intercept] = ['slope', 'intercept'].map((name) => readFinite(reader.field(name)));
    return { slope, intercept };
  }
  const inputs = reader.field('inputs').finiteArray();
  const outputs = reader.field('outputs').finiteArray(inputs.length);
  const falls = inputs.some((input, index) => input < inputs[index - 1]);
  if (inputs.length === 0 || falls || outputs.some((output) => output < 0 || output > 1)) {
    reader.fail('must map rising inputs to probabilities');
  }
  return { inputs, outputs };
}

/** The codec of calibrated classifiers. The model inside needs its own codec. */
export function calibratedCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const model = readInner(header, body);
      const { classes, task, schema } = header;
      if ((!classes && task !== 'multilabel') || schema.baseScore || model.schema.baseScore) {
        body.fail('must hold a classifier without base scores');
      }
      if (classes && body.optional('power')) {
        const power = readFinite(body.field('power'));
        if (power <= 0 || power > 16) body.field('power').fail('must be above 0 and at most 16');
        return new CalibratedModel(header, model, { power });
      }
      const curves = body.field('curves').items().map(readCurve);
      const wanted = classes?.length === 2 ? 1 : outputWidth(model.header);
      if (curves.length !== wanted) body.field('curves').fail(`must have ${wanted} entries`);
      return new CalibratedModel(header, model, { curves });
    },
  };
}
