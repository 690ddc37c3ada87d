// Leaves that are ridge regressions on columns of their own: W = -(XᵀX + l2)⁻¹ XᵀG (equation 38).
// A tree's leaf holds W regressor by regressor, the intercept first.

import {
  type BoostingTables,
  columnValues,
  type Dataset,
  inBlocks,
  type Label,
  type StepRequest,
  type Steps,
  sliceRows,
  type Tree,
} from '@coppice/core';
import { type BinnedTables, type ChannelGrowth, forestCompiler } from '@coppice/core-histogram';
import { cholesky, solveUpper, solveUpperTransposed } from '@coppice/linalg';
import { meanOfKnown } from '@coppice/losses';
import { constantLeaves, type LeafKind, type Leaves } from '@coppice/tree-learners';
import { varianceOf } from '../target-spread.js';
import { roundCost, sourceOf } from '../vector-leaves.js';
import { type Regressors, standardize, VaryingCoefficientModel } from './linear-model.js';
import { refuseOption } from './options.js';
import { findNumberColumn } from './reconciliation.js';

function fitRegressors(train: Dataset, names: readonly Label[]): Regressors {
  const columns = Uint32Array.from(names, (name) =>
    findNumberColumn(train, String(name), 'regressors'),
  );
  if (columns.length === train.schema.features.length) {
    refuseOption('Option "regressors" names every feature, which leaves none to split on.');
  }
  const finite = Array.from(columns, (column) =>
    columnValues(train.features, column).map((value) =>
      Number.isFinite(value) ? value : Number.NaN,
    ),
  );
  return {
    columns,
    means: Float64Array.from(finite, (values) => meanOfKnown(values, train.weights)),
    spreads: Float64Array.from(
      finite,
      (values) => Math.sqrt(varianceOf(values, train.weights)) || 1,
    ),
  };
}

function* designOf(regressors: Regressors, data?: Dataset): Steps<Float64Array> {
  const size = regressors.columns.length + 1;
  const design = new Float64Array((data?.rowCount ?? 0) * size);
  if (!data) return design;
  const fill = (from: number, to: number) =>
    design.set(standardize(regressors, sliceRows(data.features, from, to)), from * size);
  yield* inBlocks(data.rowCount, fill, data.features.columnCount);
  return design;
}

/** Writes one leaf's W, from the sums of its moment channels. */
function solveLeaf(sums: Float64Array, size: number, l2: number, factors: Float64Array): void {
  const outputCount = factors.length / size;
  const gram = new Float64Array(size * size);
  for (let column = 0, next = factors.length; column < size; column++) {
    for (let row = 0; row <= column; row++) gram[row * size + column] = sums[next++];
  }
  cholesky(gram, size, gram, l2);
  const line = new Float64Array(size);
  for (let output = 0; output < outputCount; output++) {
    for (let index = 0; index < size; index++) line[index] = -sums[index * outputCount + output];
    solveUpperTransposed(gram, size, line);
    solveUpper(gram, size, line);
    for (let index = 0; index < size; index++) factors[index * outputCount + output] = line[index];
  }
}

function* prepare(
  names: readonly Label[],
  binned: BinnedTables,
  tables: BoostingTables,
): Steps<Leaves> {
  const { train, outputCount, compute } = tables;
  const regressors = fitRegressors(train, names);
  const designs = {
    train: yield* designOf(regressors, train),
    validation: yield* designOf(regressors, tables.validation),
  };
  const size = names.length + 1;
  const width = size * outputCount;
  const channelCount = width + (size * (size + 1)) / 2;
  const isSplitOn = (feature: number) => !regressors.columns.includes(feature);
  const splitFeatures = Uint32Array.from(train.schema.features.keys()).filter(isSplitOn);

  function* grow(request: StepRequest, growth: ChannelGrowth): Steps<Tree> {
    const penalty = growth.settings.l2 ?? 0;
    const drawn = growth.draw.features?.filter(isSplitOn);
    const draw = { ...growth.draw, features: drawn?.length ? drawn : splitFeatures };
    const { weights } = train;
    const channels = { kind: 'moments', regressors: designs.train, penalty, weights } as const;
    const tree = yield* binned.growOnChannels(sourceOf(tables, request), channels, {
      ...growth,
      draw,
    });
    const leafValues = new Float64Array(tree.leafCover.length * width);
    for (let leaf = 0; leaf < tree.leafCover.length; leaf++) {
      const factors = leafValues.subarray(leaf * width, (leaf + 1) * width);
      solveLeaf(tree.leafValues.subarray(leaf * channelCount), size, penalty, factors);
    }
    return { ...tree, leafValues };
  }

  return {
    ...constantLeaves(binned, tables),
    settings: { regressors: names.join() },
    joint: { grow, cost: (settings) => roundCost(binned, tables, settings, 2 * channelCount) },
    add(table, scores, [{ leafValues }], scale, leafOfRow) {
      const design = designs[table];
      const addRows = (from: number, to: number) => {
        for (let row = from; row < to; row++) {
          for (let index = 0; index < size; index++) {
            const value = scale * design[row * size + index];
            const first = leafOfRow[row] * width + index * outputCount;
            for (let output = 0; output < outputCount; output++) {
              scores[row * outputCount + output] += value * leafValues[first + output];
            }
          }
        }
      };
      return inBlocks(leafOfRow.length, addRows, width);
    },
    toModel(header, forest) {
      const start = new Float64Array(width);
      start.set(forest.start);
      const compile = forestCompiler(compute.backend);
      return new VaryingCoefficientModel(header, { ...forest, start }, regressors, compile);
    },
  };
}

/** Leaves that are linear in the named columns. */
export function linearLeaves(names: readonly Label[]): LeafKind {
  return { prepare: (binned, tables) => prepare(names, binned, tables) };
}
