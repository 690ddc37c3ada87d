// The quadratic programme of a constrained step (Algorithm 2), solved through its dual.

import { CoppiceError, isRecord, type Steps } from '@coppice/core';
import { addScaled, dot, solveRidge } from '@coppice/linalg';

/** normal·θ ≤ limit. */
export interface HalfSpace {
  readonly normal: Float64Array;
  readonly limit: number;
}

/** Multiplies by the inverse of the bound's matrix, in place. */
export type Solve = (vector: Float64Array) => Steps;

/** Keeps the dual definite where constraints depend on each other. */
const DUAL_DAMPING = 1e-9;
const ROUNDING_SHARE = 1e-14;
const MOST_REFINEMENTS = 50;
const FEASIBLE_SHARE = 1e-6;
/** The dual is dense, and is factored anew for each change of its active set. */
const MOST_HALF_SPACES = 512;

/** The half-spaces of min ≤ normal·θ ≤ max. */
export function halfSpacesOf(normal: Float64Array, min?: number, max?: number): HalfSpace[] {
  return [
    ...(min === undefined ? [] : [{ normal: normal.map((entry) => -entry), limit: -min }]),
    ...(max === undefined ? [] : [{ normal, limit: max }]),
  ];
}

/** Refuses a point that breaks a constraint by more than rounding explains. */
export function checkFeasible(halfSpaces: readonly HalfSpace[], point: Float64Array): void {
  const reach = 1 + Math.sqrt(dot(point, point));
  for (const { normal, limit } of halfSpaces) {
    const slack = FEASIBLE_SHARE * reach * Math.sqrt(dot(normal, normal));
    if (dot(normal, point) <= limit + slack) continue;
    throw new CoppiceError(
      'INVALID_OPTION',
      'No coefficients were found that meet all of "constraints". Do they contradict each other?',
    );
  }
}

/** The minimum of xᵀMx/2 − bᵀx where only the entries in `free` may differ from 0. */
function solveOn(free: readonly number[], rows: readonly Float64Array[], target: Float64Array) {
  const count = free.length;
  const part = new Float64Array(count * count).map(
    (_, at) => rows[free[Math.floor(at / count)]][free[at % count]],
  );
  const solution = Float64Array.from(free, (at) => target[at]);
  solveRidge(part, count, solution);
  return solution;
}

/** Minimises xᵀMx/2 − bᵀx over x ≥ 0 from `x` and in place, by Lawson and Hanson's active sets. */
function* minimizeNonNegative(
  rows: readonly Float64Array[],
  target: Float64Array,
  x: Float64Array,
): Steps {
  let free = [...x.keys()].filter((at) => x[at] > 0);
  const floor = ROUNDING_SHARE * Math.sqrt(dot(target, target));
  for (let change = 0; change < 10 * x.length + 10; change++) {
    yield;
    const solution = solveOn(free, rows, target);
    const reaches = free.map((at, place) =>
      solution[place] < 0 ? x[at] / (x[at] - solution[place]) : Infinity,
    );
    const reach = Math.min(1, ...reaches);
    for (const [place, at] of free.entries()) {
      x[at] = reaches[place] === reach ? 0 : x[at] + reach * (solution[place] - x[at]);
    }
    free = free.filter((at) => x[at] > 0);
    if (reach < 1) continue;
    const pulls = target.map((entry, at) => (x[at] > 0 ? 0 : entry - dot(rows[at], x)));
    const strongest = Math.max(...pulls);
    if (!(strongest > floor)) return;
    free.push(pulls.indexOf(strongest));
  }
}

/** Returns a function that moves a point to the nearest feasible one, in the metric of the bound. */
export function* projector(
  halfSpaces: readonly HalfSpace[],
  solve: Solve,
): Steps<(point: Float64Array) => Steps> {
  if (halfSpaces.length > MOST_HALF_SPACES) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `Constraints may set at most ${MOST_HALF_SPACES} limits, but set ${halfSpaces.length}.`,
    );
  }
  const pushes: Float64Array[] = [];
  const rows: Float64Array[] = [];
  const dampings = new Float64Array(halfSpaces.length);
  for (const [at, { normal }] of halfSpaces.entries()) {
    pushes.push(normal.slice());
    yield* solve(pushes[at]);
    rows.push(Float64Array.from(halfSpaces, (other) => dot(other.normal, pushes[at])));
    dampings[at] = DUAL_DAMPING * rows[at][at];
    rows[at][at] += dampings[at];
  }
  const multipliers = new Float64Array(halfSpaces.length);
  return function* (point) {
    const excesses = Float64Array.from(halfSpaces, (side) => dot(side.normal, point) - side.limit);
    // Centring the damping on the last multipliers, again and again, removes its bias.
    for (let round = 0; round < MOST_REFINEMENTS; round++) {
      const last = multipliers.slice();
      const target = excesses.map((excess, at) => excess + dampings[at] * last[at]);
      yield* minimizeNonNegative(rows, target, multipliers);
      addScaled(last, multipliers, -1);
      if (dot(last, last) <= ROUNDING_SHARE * dot(multipliers, multipliers)) break;
    }
    for (const [at, push] of pushes.entries()) addScaled(point, push, -multipliers[at]);
  };
}

/** Whether `value` has a finite `min` or `max`, in order, and otherwise only the given fields. */
export function hasLimits(value: unknown, fields: string[]): value is Record<string, unknown> {
  if (!isRecord(value)) return false;
  const limits = [value.min, value.max].filter((limit) => limit !== undefined);
  const isKnown = (name: string) => [...fields, 'min', 'max'].includes(name);
  if (limits.length === 0 || !limits.every(Number.isFinite)) return false;
  return Object.keys(value).every(isKnown) && Number(limits[0]) <= Number(limits.at(-1));
}
