// The squared-hinge SVM whose weights are a sum of blocks, each on a group of columns:
//   min ½ (Σ_h ‖w_h‖)² + ½ Σ_i c_i max(0, 1 − y_i (Σ_h w_h·x_i + b))²
// With one group it is the usual L2 SVM. Solved by accelerated proximal gradient.

import { type Steps, sumOf } from '@coppice/core';
import {
  addRows,
  type LinearFunction,
  meanRow,
  multiplyRows,
  overRows,
  type RowTable,
} from './row-table.js';
import { dot } from './vectors.js';

/** What `fitGroupSvm` minimises. */
export interface GroupSvmProblem {
  readonly table: RowTable;
  /** 1 for a positive row and 0 for a negative one. */
  readonly labels: Uint8Array;
  /** The factor c of each row's loss. A row of cost 0 is scored but not fitted. */
  readonly costs: Float64Array;
  /** The columns of each block. Groups may overlap. */
  readonly groups: readonly Uint32Array[];
  readonly hasBias: boolean;
}

/** A solution, with its blocks added into one weight for each column. */
export interface GroupSvm extends LinearFunction {
  /** The blocks, one after another. */
  readonly blocks: Float64Array;
  /** `weights · x + bias` for every row. */
  readonly scores: Float64Array;
  readonly objective: number;
  /** The last step length, for a warm start. */
  readonly step: number;
}

/** The blocks with the bias of the centred rows last, and the scores that follow from them. */
interface Iterate {
  readonly point: Float64Array;
  readonly scores: Float64Array;
}

const STEP_GROWTH = 1.25;
const MOST_BACKTRACKS = 200;
const SMALL_GAINS_TO_STOP = 3;

class Solver {
  readonly weights: Float64Array;
  readonly #columns: Uint32Array;
  readonly #norms: Float64Array;
  readonly #slopes: Float64Array;
  readonly #gradient: Float64Array;

  /** `biasUnit` is the square of the constant feature that the bias is the weight of. */
  constructor(
    private readonly problem: GroupSvmProblem,
    readonly means: Float64Array,
    private readonly biasUnit: number,
    public step: number,
  ) {
    this.#columns = Uint32Array.from(problem.groups.flatMap((group) => [...group]));
    this.#norms = new Float64Array(problem.groups.length);
    this.#slopes = new Float64Array(problem.table.rowCount);
    this.#gradient = new Float64Array(this.#columns.length + 1);
    this.weights = new Float64Array(means.length);
  }

  newIterate(): Iterate {
    const point = new Float64Array(this.#gradient.length);
    return { point, scores: new Float64Array(this.#slopes.length) };
  }

  /** Sets `weights` from a point, and returns the score of the mean row without a bias. */
  addBlocks(point: Float64Array): number {
    this.weights.fill(0);
    for (let at = 0; at < this.#columns.length; at++) this.weights[this.#columns[at]] += point[at];
    return dot(this.weights, this.means);
  }

  /** Sets an iterate's scores, and returns its loss. */
  *score({ point, scores }: Iterate): Steps<number> {
    const { table, labels, costs } = this.problem;
    const bias = point[point.length - 1] - this.addBlocks(point);
    let loss = 0;
    yield* overRows(table, (from, to) => {
      multiplyRows(table, this.weights, scores, from, to);
      let bandLoss = 0;
      for (let row = from; row < to; row++) {
        scores[row] += bias;
        const gap = 1 - (2 * labels[row] - 1) * scores[row];
        const slack = (gap + Math.abs(gap)) / 2;
        bandLoss += costs[row] * slack * slack;
      }
      loss += bandLoss;
    });
    return loss / 2;
  }

  penalty(point: Float64Array): number {
    const total = sumOf(this.#findNorms(point));
    return (total * total) / 2;
  }

  /** Writes a proximal gradient step from `origin` into `next`, and returns the objective there. */
  *descend(origin: Iterate, next: Iterate): Steps<number> {
    const originLoss = yield* this.#differentiate(origin);
    const gradient = this.#gradient;
    const biasAt = gradient.length - 1;
    for (let attempt = 0; attempt < MOST_BACKTRACKS; attempt++) {
      const { step } = this;
      for (let at = 0; at < biasAt; at++) next.point[at] = origin.point[at] - step * gradient[at];
      this.#shrink(next.point);
      next.point[biasAt] = origin.point[biasAt] - step * this.biasUnit * gradient[biasAt];
      let bound = originLoss * (1 + 1e-14);
      for (let at = 0; at <= biasAt; at++) {
        const move = next.point[at] - origin.point[at];
        bound += move * (gradient[at] + move / (2 * step * (at < biasAt ? 1 : this.biasUnit)));
      }
      const loss = yield* this.score(next);
      if (loss <= bound) return loss + this.penalty(next.point);
      this.step /= 2;
    }
    return Infinity;
  }

  *#differentiate({ scores }: Iterate): Steps<number> {
    const { table, labels, costs, hasBias } = this.problem;
    const slopes = this.#slopes;
    const sums = this.weights.fill(0);
    let loss = 0;
    yield* overRows(table, (from, to) => {
      let bandLoss = 0;
      for (let row = from; row < to; row++) {
        const sign = 2 * labels[row] - 1;
        const gap = 1 - sign * scores[row];
        const slack = (gap + Math.abs(gap)) / 2;
        slopes[row] = -sign * costs[row] * slack;
        bandLoss += costs[row] * slack * slack;
      }
      loss += bandLoss;
      addRows(table, slopes, sums, from, to);
    });
    const biasSlope = hasBias ? sumOf(slopes) : 0;
    const columns = this.#columns;
    for (let at = 0; at < columns.length; at++) {
      this.#gradient[at] = sums[columns[at]] - this.means[columns[at]] * biasSlope;
    }
    this.#gradient[columns.length] = biasSlope;
    return loss / 2;
  }

  #findNorms(point: Float64Array): Float64Array {
    const { groups } = this.problem;
    for (let group = 0, at = 0; group < groups.length; group++) {
      let square = 0;
      for (const end = at + groups[group].length; at < end; at++) square += point[at] * point[at];
      this.#norms[group] = Math.sqrt(square);
    }
    return this.#norms;
  }

  /**
   * The proximal map of the penalty: every norm falls by step × the sum of the new norms. That
   * amount only rises as the blocks that it would empty are left out, so the loop ends.
   */
  #shrink(point: Float64Array): void {
    const { groups } = this.problem;
    const norms = this.#findNorms(point);
    let amount = 0;
    for (let round = 0; round < norms.length; round++) {
      let total = 0;
      let kept = 0;
      for (let group = 0; group < norms.length; group++) {
        if (norms[group] <= amount) continue;
        total += norms[group];
        kept++;
      }
      const raised = (this.step * total) / (1 + kept * this.step);
      if (raised <= amount) break;
      amount = raised;
    }
    for (let group = 0, at = 0; group < groups.length; group++) {
      const factor = norms[group] > amount ? 1 - amount / norms[group] : 0;
      for (const end = at + groups[group].length; at < end; at++) point[at] *= factor;
    }
  }
}

/** The mean variance of the columns, or 1 if they have none. */
function* meanVariance({ table, costs }: GroupSvmProblem, means: Float64Array): Steps<number> {
  const { rowStarts, values } = table;
  let squares = 0;
  yield* overRows(table, (from, to) => {
    let sum = 0;
    for (let row = from; row < to; row++) {
      for (let entry = rowStarts[row]; entry < rowStarts[row + 1]; entry++) {
        sum += costs[row] * values[entry] * values[entry];
      }
    }
    squares += sum;
  });
  const meanSquare = squares / sumOf(costs);
  const variance = meanSquare - dot(means, means);
  return variance > 1e-12 * meanSquare ? variance / means.length : 1;
}

function extrapolate(into: Float64Array, now: Float64Array, before: Float64Array, push: number) {
  for (let at = 0; at < into.length; at++) into[at] = now[at] + push * (now[at] - before[at]);
}

/**
 * Solves the problem, never raising the objective above that of `start`, whose blocks are the first
 * of this problem's. It stops when a few steps running each gain at most `tolerance` of the objective.
 */
export function* fitGroupSvm(
  problem: GroupSvmProblem,
  settings: { readonly iterations: number; readonly tolerance: number },
  start?: Pick<GroupSvm, 'blocks' | 'bias'> & { readonly step?: number },
): Steps<GroupSvm> {
  const { table, costs, hasBias } = problem;
  const means = hasBias ? yield* meanRow(table, costs) : new Float64Array(table.columnCount);
  const variance = yield* meanVariance(problem, means);
  const firstStep = start?.step ?? 1 / (variance * sumOf(costs) || 1);
  const solver = new Solver(problem, means, variance, firstStep);
  let [current, other] = [solver.newIterate(), solver.newIterate()];
  const ahead = solver.newIterate();
  const biasAt = current.point.length - 1;
  if (start) {
    current.point.set(start.blocks);
    current.point[biasAt] = start.bias + solver.addBlocks(current.point);
  }
  let objective = (yield* solver.score(current)) + solver.penalty(current.point);
  let streak = 0;
  let smallGains = 0;
  for (let done = 0; done < settings.iterations && smallGains < SMALL_GAINS_TO_STOP; done++) {
    // Scores are linear in the point, so those of the look-ahead need no pass over the table.
    const push = streak / (streak + 3);
    extrapolate(ahead.point, current.point, other.point, push);
    extrapolate(ahead.scores, current.scores, other.scores, push);
    const reached = yield* solver.descend(ahead, other);
    if (!(reached < objective)) {
      if (streak === 0) break;
      streak = 0;
      continue;
    }
    smallGains = objective - reached <= settings.tolerance * objective ? smallGains + 1 : 0;
    [current, other, objective] = [other, current, reached];
    solver.step *= STEP_GROWTH;
    streak++;
  }
  const bias = current.point[biasAt] - solver.addBlocks(current.point);
  const blocks = current.point.subarray(0, biasAt);
  const { weights, step } = solver;
  return { weights, bias, blocks, scores: current.scores, objective, step };
}
