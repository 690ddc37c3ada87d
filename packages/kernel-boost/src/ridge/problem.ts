import { type Compute, inBlocks, type Sample, type Steps, type Targets } from '@coppice/core';
import { addScaled } from '@coppice/linalg';
import type { Workspace } from '@coppice/linalg/native';
import { chooseScaling } from '../kernels/choose-kernel.js';
import { PointMaker, type Points, slicePoints } from '../kernels/points.js';
import type { KernelSettings } from '../options.js';
import { Basis } from '../solving/basis.js';
import { RidgeSystem } from '../solving/ridge-system.js';
import { checkMemory, chooseSize, type Size } from '../solving/size.js';

/** An exact fit of this many rows takes 288 MB. */
const MOST_EXACT_ROWS = 6000;
/** Rows times landmarks squared: a few seconds of work. */
const NYSTROM_WORK = 1e11;
/** Rows times landmarks times columns, which bounds the landmarks of a wide table. */
const COMPARING_WORK = 5e10;
const FEWEST_LANDMARKS = 250;
const MOST_LANDMARKS = 2000;
/** A Nyström fit takes its rows in blocks of this many, so its memory does not grow with them. */
const BLOCK_ROWS = 3840;

/** The settings of a kernel ridge fit, apart from the ridge. */
export interface RidgeSettings extends KernelSettings {
  readonly centerTarget: boolean;
}

function sizeFor(settings: KernelSettings, rowCount: number, width: number): Size {
  const comparable = COMPARING_WORK / (rowCount * width);
  const affordable = Math.floor(Math.min(Math.sqrt(NYSTROM_WORK / rowCount), comparable));
  const landmarks = Math.min(Math.max(affordable, FEWEST_LANDMARKS), MOST_LANDMARKS);
  const isSmall = rowCount <= Math.min(MOST_EXACT_ROWS, comparable) && settings.solver === 'auto';
  return chooseSize(settings, rowCount, isSmall ? rowCount : landmarks);
}

/** Learns how to turn rows into points, and refuses a fit that would not fit in memory. */
export function* preparePoints(
  { data }: Sample,
  settings: KernelSettings,
  compute: Compute,
  extraNumbers: (size: Size) => number = () => 0,
): Steps<PointMaker> {
  const { rowCount } = data;
  const pointMaker = yield* PointMaker.fit(data, chooseScaling(settings));
  const countNumbers = (size: Size) => {
    const count = size.supportCount;
    const matrices = count * (size.isExact ? count : 2 * count + Math.min(rowCount, BLOCK_ROWS));
    return matrices + (rowCount + 2 * count) * pointMaker.width + extraNumbers(size);
  };
  checkMemory(sizeFor(settings, rowCount, pointMaker.width), countNumbers, settings, compute);
  return pointMaker;
}

function* weightedMeans({ values, names, rowCount, weights }: Targets): Steps<Float64Array> {
  const means = new Float64Array(names.length);
  let total = 0;
  const addRows = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      const weight = weights ? weights[row] : 1;
      total += weight;
      for (let output = 0; output < means.length; output++) {
        means[output] += (weight / total) * (values[row * means.length + output] - means[output]);
      }
    }
  };
  yield* inBlocks(rowCount, addRows, means.length);
  return means;
}

/** The weights of some rows, and their targets less `start` times those weights, output by output. */
function pullsOf(targets: Targets, start: Float64Array, from: number, count: number) {
  const weights = targets.weights?.subarray(from, from + count) ?? new Float64Array(count).fill(1);
  const pulls = new Float64Array(start.length * count);
  start.forEach((constant, output) => {
    for (let row = 0; row < count; row++) {
      const target = targets.values[(from + row) * start.length + output];
      pulls[output * count + row] = weights[row] * (target - constant);
    }
  });
  return { weights, pulls };
}

/** Kernel ridge regression on one table, ready to be solved for any ridge. */
export interface RidgeProblem {
  readonly basis: Basis;
  readonly start: Float64Array;
  solve(ridge: number, isLast?: boolean): Steps<Float64Array>;
}

export function* poseProblem(
  workspace: Workspace,
  points: Points,
  targets: Targets,
  settings: RidgeSettings,
  seed: number,
): Steps<RidgeProblem> {
  const { rowCount } = points;
  const size = sizeFor(settings, rowCount, points.columnCount);
  const basis = yield* Basis.create(workspace, points, settings, size, seed);
  const start = yield* weightedMeans(targets);
  if (!settings.centerTarget) start.fill(0);

  const sides = new Float64Array(start.length * basis.size);
  function* addBlock(block: Points, from: number, earlier?: RidgeSystem): Steps<RidgeSystem> {
    const design = yield* basis.design(block);
    const { weights, pulls } = pullsOf(targets, start, from, block.rowCount);
    if (earlier) yield* earlier.addRows(design, weights);
    const system = earlier ?? (yield* RidgeSystem.create(basis, design, weights));
    addScaled(sides, yield* system.project(design, pulls), 1);
    if (!basis.isExact) design.release();
    return system;
  }
  const first = basis.isExact ? points : slicePoints(points, 0, BLOCK_ROWS);
  const system = yield* addBlock(first, 0);
  for (let from = first.rowCount; from < rowCount; from += BLOCK_ROWS) {
    yield* addBlock(slicePoints(points, from, from + BLOCK_ROWS), from, system);
  }
  return { basis, start, solve: (ridge, isLast) => system.solve(sides, ridge, isLast) };
}
