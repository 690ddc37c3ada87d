import {
  type Codec,
  type ColumnSchema,
  CoppiceError,
  describeList,
  describeValue,
  forEachRow,
  integerOption,
  type Label,
  labelOf,
  type Matrix,
  Model,
  type ModelHeader,
  resolveOptions,
  type SavedData,
} from '@coppice/core';
import { type Basis, effectAt, evenlySpaced, positionOf, readBasis, savedBasis } from './basis.js';
import { type ComponentSelection, describeTrace, readTrace, type Trace } from './trace.js';

const KIND = 'componentwise';

/** All that the rounds added to one feature. */
export type AdditiveTerm = {
  readonly feature: number;
  /** Those of the feature's basis, for one output after another. */
  readonly coefficients: Float64Array;
  /** The effect's mean absolute deviation on the training rows, summed over the outputs. */
  readonly spread: number;
};

/** The data of an additive model. */
export interface AdditiveParts {
  /** One for each output. */
  readonly bias: Float64Array;
  /** One for each feature. */
  readonly bases: readonly Basis[];
  /** Those of the selected features, in ascending order. */
  readonly terms: readonly AdditiveTerm[];
  readonly trace: Trace;
}

/** What one feature adds to the raw score. */
export interface AdditiveEffect {
  readonly feature: string;
  /** The levels of a category, or ascending numbers over the training range. */
  readonly values: readonly Label[];
  /** Row-major: for each of `values`, the effect on each output. */
  readonly effects: Float64Array;
  /** For each output, the effect of a missing value or an unseen level. */
  readonly missing: Float64Array;
}

/** The cells at which to show an effect. Numbers are evenly spaced between each two knots. */
function cellsToShow(basis: Basis, { type }: ColumnSchema, points: number): number[] {
  if (basis.kind === 'levels') return [...basis.slots.keys()];
  if (type === 'boolean') return [0, 1];
  const { knots } = basis;
  const last = knots.length - 1;
  const cells = evenlySpaced(0, last, points).map((position) => {
    const below = Math.min(Math.floor(position), last - 1);
    const share = position - below;
    const cell = knots[below] * (1 - share) + knots[below + 1] * share;
    return Math.min(Math.max(cell, knots[below]), knots[below + 1]);
  });
  return [...new Set(cells.sort())];
}

/** A bias plus one curve or table of levels for each feature, fitted by componentwise boosting. */
export class ComponentwiseModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/additive';
  readonly #parts: AdditiveParts;

  constructor(header: ModelHeader, parts: AdditiveParts) {
    super(header);
    this.#parts = parts;
  }

  /** The raw scores before any feature's effect, one for each output. */
  get bias(): Float64Array {
    return this.#parts.bias.slice();
  }

  /** The knots, coefficients and trace, as `toData` saves them. Do not change them. */
  get parts(): AdditiveParts {
    return this.#parts;
  }

  score(features: Matrix): Float64Array {
    const { outputCount } = this;
    const scores = new Float64Array(features.rowCount * outputCount);
    forEachRow(features, (cells, row) => this.#sumTerms(cells, scores, row * outputCount));
    return scores;
  }

  override scoreRow(features: Float64Array, scores: Float64Array): void {
    this.#sumTerms(features, scores, 0);
  }

  /**
   * The exact terms of the raw scores of rows from `encode`: for each row and then each output, a
   * value for each feature of the schema, followed by the bias.
   */
  contributions(features: Matrix): Float64Array {
    const { outputCount } = this;
    const { bias, bases, terms } = this.#parts;
    if (features?.columnCount !== bases.length) {
      throw new CoppiceError(
        'SCHEMA_MISMATCH',
        `contributions takes a matrix of ${bases.length} columns, as from model.encode(rows).`,
      );
    }
    const width = bases.length + 1;
    const result = new Float64Array(features.rowCount * outputCount * width);
    forEachRow(features, (cells, row) => {
      const start = row * outputCount * width;
      for (const term of terms) {
        this.#addTerm(term, cells[term.feature], result, start + term.feature, width);
      }
      for (let output = 0; output < outputCount; output++) {
        result[start + output * width + bases.length] = bias[output];
      }
    });
    return result;
  }

  /** A feature's effect curve, at 101 numbers unless `points` is given, or its effect by level. */
  effect(name: string, options?: { readonly points?: number }): AdditiveEffect {
    const specs = { points: integerOption('', 101, { min: 2, max: 1e6 }) };
    const { points } = resolveOptions('effect', specs, options);
    const names = this.schema.features.map((column) => column.name);
    const feature = names.indexOf(name);
    if (feature < 0) {
      throw new CoppiceError(
        'SCHEMA_MISMATCH',
        `The model has no feature ${describeValue(name)}. It has ${describeList(names)}.`,
      );
    }
    const column = this.schema.features[feature];
    const term = this.#parts.terms.find((it) => it.feature === feature);
    const effectsAt = (cells: number[]) => {
      const effects = new Float64Array(cells.length * this.outputCount);
      for (let index = 0; term && index < cells.length; index++) {
        this.#addTerm(term, cells[index], effects, index * this.outputCount, 1);
      }
      return effects;
    };
    const cells = cellsToShow(this.#parts.bases[feature], column, points);
    const values = cells.map((cell) => labelOf(column, cell));
    return { feature: name, values, effects: effectsAt(cells), missing: effectsAt([Number.NaN]) };
  }

  /** The learner that each round selected, for each output. */
  selectionTrace(): ComponentSelection[] {
    return describeTrace(this.#parts.trace, this.#parts.bases, this.schema, this.outputCount);
  }

  /** By feature, its share of how far the effects move the training scores from their mean. */
  importance(): Record<string, number> {
    const { terms } = this.#parts;
    const total = terms.reduce((sum, term) => sum + term.spread, 0) || 1;
    const shares = new Map(terms.map((term) => [term.feature, term.spread / total]));
    return Object.fromEntries(
      this.schema.features.map(({ name }, feature) => [name, shares.get(feature) ?? 0]),
    );
  }

  toData(): SavedData {
    const { bias, bases, terms, trace } = this.#parts;
    return { bias, bases: bases.map(savedBasis), terms, trace };
  }

  #sumTerms(cells: Float64Array, scores: Float64Array, start: number): void {
    const { bias, terms } = this.#parts;
    scores.set(bias, start);
    for (const term of terms) this.#addTerm(term, cells[term.feature], scores, start, 1);
  }

  /** Adds the effects of a cell on the outputs to `target`, from `start` on and `stride` apart. */
  #addTerm(term: AdditiveTerm, cell: number, target: Float64Array, start: number, stride: number) {
    const { bias, bases } = this.#parts;
    const basis = bases[term.feature];
    const position = positionOf(basis, cell);
    for (let output = 0; output < bias.length; output++) {
      const effect = effectAt(basis, term.coefficients, output * basis.size, position);
      target[start + output * stride] += effect;
    }
  }
}

/** The codec of additive models from `componentwise`. */
export function componentwiseCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const { schema, outputCount } = header;
      const savedBases = body.field('bases').items();
      if (savedBases.length !== schema.features.length) body.fail('needs a basis for each feature');
      const bases = savedBases.map((saved, feature) => readBasis(saved, schema.features[feature]));
      let previous = -1;
      const terms = body
        .field('terms')
        .items()
        .map((term) => {
          const feature = term.field('feature').integer(previous + 1, bases.length - 1);
          previous = feature;
          const length = bases[feature].size * outputCount;
          const spread = term.field('spread').number();
          if (!(spread >= 0 && Number.isFinite(spread))) term.fail('needs a finite spread from 0');
          return { feature, coefficients: term.field('coefficients').finiteArray(length), spread };
        });
      const bias = body.field('bias').finiteArray(outputCount);
      const trace = readTrace(body.field('trace'), bases, outputCount);
      return new ComponentwiseModel(header, { bias, bases, terms, trace });
    },
  };
}
