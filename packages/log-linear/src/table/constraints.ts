import {
  CoppiceError,
  describeList,
  describeValue,
  isRecord,
  type Label,
  type Schema,
  valueOption,
} from '@coppice/core';
import type { FeatureCoding } from '@coppice/linalg';
import { type HalfSpace, halfSpacesOf, hasLimits } from '../solvers/constraints.js';
import type { Shape } from './design.js';

/** min ≤ the sum of factor × coefficient ≤ max, with coefficients in the units of the data. */
export interface CoefficientConstraint {
  /** A factor for each coefficient, named as in `model.coefficients()`. */
  readonly terms: Readonly<Record<string, number>>;
  /** Whose coefficients they are. Needed unless there are two classes and no components. */
  readonly class?: Label;
  readonly min?: number;
  readonly max?: number;
}

function isConstraint(value: unknown): boolean {
  if (!hasLimits(value, ['terms', 'class']) || !isRecord(value.terms)) return false;
  const factors = Object.values(value.terms);
  return factors.every(Number.isFinite) && factors.some((factor) => factor !== 0);
}

export const CONSTRAINTS_OPTION = valueOption<readonly CoefficientConstraint[]>(
  'Limits on coefficients or on sums of them, such as [{"terms": {"age": 1}, "min": 0}].',
  'an array of { terms, class, min, max }, each with a factor for some columns and a finite limit',
  (value) => Array.isArray(value) && value.every(isConstraint),
);

function refuse(problem: string): never {
  throw new CoppiceError('INVALID_OPTION', `Option "constraints" of log-linear ${problem}.`);
}

/** The scores that a constraint on a class holds for, and the sign with which they favour it. */
function slotsOf(label: Label | undefined, classes: readonly Label[], shape: Shape) {
  const { width, components } = shape;
  if (label === undefined && width === 1) return { slots: [0], sign: 1 };
  const position = classes.findIndex((other) => String(other) === String(label));
  if (position < 0) {
    refuse(`needs a "class" among ${describeList(classes)}, but got ${describeValue(label)}`);
  }
  if (width === 1) return { slots: [0], sign: 2 * position - 1 };
  return {
    slots: Array.from({ length: components }, (_, at) => position * components + at),
    sign: 1,
  };
}

/** Constraints on named coefficients, as half-spaces of the parameters. */
export function codeConstraints(
  constraints: readonly CoefficientConstraint[],
  coding: FeatureCoding,
  { schema, classes }: { readonly schema: Schema; readonly classes: readonly Label[] },
  shape: Shape,
): HalfSpace[] {
  if (constraints.length === 0) return [];
  const names = Array.from({ length: coding.columnCount }, (_, at) => coding.nameOf(at, schema));
  return constraints.flatMap(({ terms, class: label, min, max }) => {
    const { slots, sign } = slotsOf(label, classes, shape);
    return slots.flatMap((slot) => {
      const normal = new Float64Array((names.length + 1) * shape.width);
      for (const [name, factor] of Object.entries(terms)) {
        const column = names.indexOf(name);
        if (column < 0) {
          refuse(`names ${describeValue(name)}, but the coefficients are ${describeList(names)}`);
        }
        normal[column * shape.width + slot] = (sign * factor) / coding.columns.scales[column];
      }
      return halfSpacesOf(normal, min, max);
    });
  });
}
