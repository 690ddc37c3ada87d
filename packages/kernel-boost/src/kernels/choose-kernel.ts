import { CoppiceError, chooseSubset, log, type Steps } from '@coppice/core';
import { distances, type Workspace } from '@coppice/linalg/native';
import type { KernelSettings } from '../options.js';
import { type KernelFunction, kernelOf, RANGE_LIMITS, type Scaling } from './kernel-function.js';
import { asPoints, eachPoint, type Points, takePoints } from './points.js';
import { DISTANCE_METRICS } from './support.js';

/** The mean distance to a neighbour is taken over this many rows at most. */
const MOST_MEASURED_ROWS = 256;
/** The kernel falls to one over this at the mean distance to the neighbour. */
const FALL_AT_NEIGHBOR = 100;

type DecayingName = keyof typeof DISTANCE_METRICS;

/**
 * The mean distance from a point to its `rank`-th nearest other one. Where duplicates make that 0,
 * it is the mean distance to the nearest different point, or 1 if there is none.
 */
function* neighborDistance(
  workspace: Workspace,
  points: Points,
  name: DecayingName,
  rank: number,
): Steps<number> {
  const measured = yield* takePoints(points, chooseSubset(points.rowCount, MOST_MEASURED_ROWS, 0));
  const [first, second] = [yield* workspace.hold(measured), yield* workspace.hold(points)];
  const table = yield* (yield* distances(first, second, DISTANCE_METRICS[name])).take();
  first.release();
  second.release();
  const lengthOf = (distance: number) => (name === 'gaussian' ? Math.sqrt(distance) : distance);
  let toNeighbors = 0;
  let toDifferent = 0;
  for (const row of eachPoint(asPoints(table, measured.rowCount, points.rowCount))) {
    // A point's distance to itself takes place 0.
    row.sort();
    toNeighbors += lengthOf(row[Math.min(rank, row.length - 1)]);
    toDifferent += lengthOf(row.find((distance) => distance > 0) ?? 0);
    yield;
  }
  return (toNeighbors || toDifferent) / measured.rowCount || 1;
}

function* chooseRange(
  workspace: Workspace,
  points: Points,
  name: DecayingName,
  { neighbors, slowDecay, stretch = 1 }: KernelSettings,
): Steps<number> {
  const rank = neighbors ?? (slowDecay ? points.rowCount : points.rowCount >> 1);
  const distance = yield* neighborDistance(workspace, points, name, rank);
  const exponent = neighbors === undefined || slowDecay ? 1 : log(FALL_AT_NEIGHBOR);
  const range = (stretch * distance) / (name === 'gaussian' ? Math.sqrt(exponent) : exponent);
  if (range >= RANGE_LIMITS.min && range <= RANGE_LIMITS.max) return range;
  throw new CoppiceError(
    'INVALID_DATA',
    `Rows lie about ${distance} apart, which is beyond a kernel's range. Set "scaling" to "standard".`,
  );
}

/** The kernel that the settings ask for, with its range measured among the points of the support. */
export function* chooseKernel(
  workspace: Workspace,
  points: Points,
  settings: KernelSettings,
): Steps<KernelFunction> {
  const { kernel: name, range, kernelPower, stretch = 1 } = settings;
  if (typeof name !== 'string') return name;
  if (name !== 'gaussian' && name !== 'laplace') {
    return kernelOf({ name, parameter: kernelPower ?? stretch });
  }
  const parameter = range ?? (yield* chooseRange(workspace, points, name, settings));
  return kernelOf({ name, parameter });
}

/** The scaling that is asked for, or else the kernel's own. */
export function chooseScaling({ kernel, scaling }: KernelSettings): Scaling {
  const sample = typeof kernel === 'string' ? kernelOf({ name: kernel, parameter: 1 }) : kernel;
  return scaling ?? sample.scaling ?? 'standard';
}
