import { integerOption, type Label, resolveOptions } from '@coppice/core';
import { findName } from './names.js';

/** TreeSHAP, with the terms of any additive parts; additive terms alone; or an estimate. */
export type ExplanationMethod = 'tree-shap' | 'terms' | 'sampled';

/** One raw score, taken apart. */
export interface RowExplanation {
  /** By feature, in the order of the schema. With the bias, they sum to the raw score. */
  readonly contributions: Record<string, number>;
  readonly bias: number;
}

/** How much each feature added to each raw score of some rows. */
export class Explanation {
  constructor(
    readonly method: ExplanationMethod,
    readonly features: readonly string[],
    /** One for each raw score of a row: a class, a target or a quantile. */
    readonly outputs: readonly string[],
    /** For each row and then each output, a value for each feature and then the bias. */
    readonly values: Float64Array,
    /** Only for an estimate: the standard error of each of `values`. */
    readonly standardErrors?: Float64Array,
  ) {}

  /** False for a sampled estimate. Its values still sum to the raw score. */
  get isExact(): boolean {
    return this.method !== 'sampled';
  }

  get rowCount(): number {
    return this.values.length / (this.outputs.length * (this.features.length + 1));
  }

  /** One row's values for the named output, by default the first. */
  row(row: number, output: Label = this.outputs[0]): RowExplanation {
    const specs = { row: integerOption('', 0, { min: 0, below: this.rowCount }) };
    resolveOptions('Explanation.row', specs, { row: row ?? null });
    const { features, outputs, values } = this;
    const start =
      (row * outputs.length + findName('output', outputs, output)) * (features.length + 1);
    const entries = features.map((name, feature) => [name, values[start + feature]]);
    return { contributions: Object.fromEntries(entries), bias: values[start + features.length] };
  }
}
