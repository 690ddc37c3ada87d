// Leaves in the span of a fixed basis: smooth curves, harmonics, and hierarchies.

import {
  type Dataset,
  inBlocks,
  type Loss,
  type StepRequest,
  type Steps,
  type Tree,
} from '@coppice/core';
import type { ChannelGrowth } from '@coppice/core-histogram';
import { addScaled } from '@coppice/linalg';
import { columnOf, meanOfKnown, squaredError } from '@coppice/losses';
import { constantLeaves, type LeafKind } from '@coppice/tree-learners';
import { varianceOf } from '../target-spread.js';
import { roundCost, sourceOf } from '../vector-leaves.js';
import { fourierBasis, roughness, summationOf } from './bases.js';
import { type MultivariateOptions, type NumberRows, refuseOption } from './options.js';
import { makeResponse, precisionOf, project, type Response } from './response.js';
import {
  combine,
  flatten,
  identity,
  makeRows,
  type Rows,
  sandwich,
  transpose,
} from './small-matrix.js';

/** The set-up is cubic in the targets and cannot pause. */
const MOST_TARGETS = 1000;

/** An option's matrix, refused unless it has `rowCount` rows and, if given, `columnCount` columns. */
export function readMatrix(
  option: string,
  given: NumberRows,
  rowCount: number,
  columnCount = given[0].length,
): Rows {
  if (given.length !== rowCount || given[0].length !== columnCount) {
    refuseOption(
      `Option "${option}" must be ${rowCount} × ${columnCount}, but is ${given.length} × ${given[0].length}.`,
    );
  }
  return given.map((row) => Float64Array.from(row));
}

function basisOf({ wavenumbers, hierarchy, basis }: MultivariateOptions, names: readonly string[]) {
  if (wavenumbers) return fourierBasis(names.length, wavenumbers);
  if (hierarchy) return summationOf(hierarchy, names).basis;
  return basis ? transpose(readMatrix('basis', basis, names.length)) : identity(names.length);
}

function penaltyOf({ smoothing, penalty }: MultivariateOptions, basis: Rows): Rows | undefined {
  const size = basis.length;
  const given = penalty && readMatrix('penalty', penalty, size, size);
  if (!smoothing) return given;
  const rough = sandwich(basis, roughness(basis[0].length));
  return makeRows(size, size, (row, at) => smoothing * rough[row][at] + (given?.[row][at] ?? 0));
}

/** The covariance of row-major errors, with a missing one counted at its target's mean. */
function* fullCovariance(errors: Float64Array, size: number, weights?: Float64Array): Steps<Rows> {
  const rowCount = errors.length / size;
  const centred = new Float64Array(size);
  const means = centred.map((_, target) => meanOfKnown(columnOf(errors, size, target), weights));
  const sums = makeRows(size, size, () => 0);
  const addRows = (from: number, to: number) => {
    for (let row = from; row < to; row++) {
      for (let target = 0; target < size; target++) {
        centred[target] = errors[row * size + target] - means[target] || 0;
      }
      for (let target = 0; target < size; target++) {
        addScaled(sums[target], centred, (weights?.[row] ?? 1) * centred[target]);
      }
    }
  };
  yield* inBlocks(rowCount, addRows, size * size);
  return sums;
}

function* covarianceOf(
  { errorCovariance = 'equal' }: MultivariateOptions,
  errors: Float64Array,
  { targets, weights }: Dataset,
): Steps<Rows> {
  const size = targets.length;
  if (errorCovariance === 'equal') return identity(size);
  if (errorCovariance === 'full') return yield* fullCovariance(errors, size, weights);
  if (errorCovariance !== 'diagonal')
    return readMatrix('errorCovariance', errorCovariance, size, size);
  return makeRows(size, size, (row, column) =>
    row === column ? varianceOf(columnOf(errors, size, row), weights) : 0,
  );
}

/** The response that the options ask for. `errors` are what the trees begin with, row-major. */
export function* responseOf(
  options: MultivariateOptions,
  data: Dataset,
  errors: Float64Array,
): Steps<Response> {
  const names = data.targets.map((target) => target.name);
  if (names.length > MOST_TARGETS) {
    refuseOption(
      `Structured leaves take at most ${MOST_TARGETS} targets, but there are ${names.length}. Use sketchboost.`,
    );
  }
  const basis = basisOf(options, names);
  const precision = precisionOf(yield* covarianceOf(options, errors, data));
  yield;
  return makeResponse(basis, precision, penaltyOf(options, basis));
}

/** Squared error that starts from the nearest vector to the means that the response can give. */
export function projectedSquaredError(response: Response): Loss {
  const loss = squaredError();
  return {
    ...loss,
    bind(targets, training) {
      const objective = loss.bind(targets, training);
      return { ...objective, start: () => project(response, objective.start()) };
    },
  };
}

/** The leaves of a response. `l2` adds to the weight of a leaf in every coordinate. */
export function structuredLeaves(response: Response): LeafKind {
  const size = response.penalties.length;
  const directions = flatten(response.directions);
  return {
    *prepare(binned, tables) {
      function* grow(request: StepRequest, growth: ChannelGrowth): Steps<Tree> {
        const penalties = response.penalties.map((penalty) => penalty + (growth.settings.l2 ?? 0));
        const { weights } = tables.train;
        const channels = { kind: 'projected', directions, penalties, weights } as const;
        const tree = yield* binned.growOnChannels(sourceOf(tables, request), channels, growth);
        const leaves = Array.from(tree.leafCover, (weight, leaf) => {
          const sums = tree.leafValues.subarray(leaf * (size + 1));
          const steps = penalties.map((penalty, at) => -sums[at] / (weight + penalty));
          return combine(steps, response.shapes);
        });
        return { ...tree, leafValues: flatten(leaves) };
      }
      yield;
      return {
        ...constantLeaves(binned, tables),
        joint: { grow, cost: (settings) => roundCost(binned, tables, settings, size + 1) },
      };
    },
  };
}
