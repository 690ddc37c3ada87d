import {
  type BoostingTables,
  inBlocks,
  type LinearLeaves,
  type Matrix,
  type Steps,
  scaleTree,
  sliceRows,
  type Tree,
} from '@coppice/core';
import { forestCompiler } from '@coppice/core-histogram';
import type { Leaves } from '../histogram/leaf-kind.js';
import { LinearTreeEnsemble } from './model.js';
import { lineValue, type Regressors, scaleRows } from './regressors.js';

function* scaleTable(regressors: Regressors, table?: Matrix): Steps<Float64Array> {
  if (!table) return new Float64Array(0);
  const { rowCount, columnCount } = table;
  const scaled = new Float64Array(rowCount * columnCount);
  const scaleBlock = (from: number, to: number) =>
    scaleRows(regressors, sliceRows(table, from, to), scaled, from * columnCount);
  yield* inBlocks(rowCount, scaleBlock, columnCount);
  return scaled;
}

/** Shrinks each leaf whose line goes beyond `maxStep` on one of its rows, until it does not. */
function* limitSteps(
  tree: Tree,
  leafOfRow: Uint32Array,
  scaled: Float64Array,
  maxStep: number,
): Steps<Tree> {
  const linear = tree.linear as LinearLeaves;
  const width = scaled.length / leafOfRow.length;
  const largest = new Float64Array(tree.leafValues.length).fill(maxStep);
  yield* inBlocks(leafOfRow.length, (from, to) => {
    for (let row = from; row < to; row++) {
      const leaf = leafOfRow[row];
      largest[leaf] = Math.max(
        largest[leaf],
        Math.abs(lineValue(linear, leaf, scaled, row * width)),
      );
    }
  });
  const coefficients = linear.coefficients.slice();
  const intercepts = linear.intercepts.slice();
  largest.forEach((size, leaf) => {
    intercepts[leaf] *= maxStep / size;
    for (let term = linear.starts[leaf]; term < linear.starts[leaf + 1]; term++)
      coefficients[term] *= maxStep / size;
  });
  return { ...tree, leafValues: intercepts, linear: { ...linear, coefficients, intercepts } };
}

/**
 * Lines are fitted to bin means, but every score, in training too, comes from a row's own values.
 * So the scores that boosting corrects are the very ones that the model predicts.
 */
export function* prepareLinearLeaves(
  regressors: Regressors,
  tables: BoostingTables,
): Steps<Leaves> {
  const width = regressors.mean.length;
  const scaled = {
    train: yield* scaleTable(regressors, tables.train.features),
    validation: yield* scaleTable(regressors, tables.validation?.features),
  };
  return {
    *finish(tree, leafOfRow, _request, { maxStep }) {
      return maxStep === undefined
        ? tree
        : yield* limitSteps(tree, leafOfRow, scaled.train, maxStep);
    },
    *add(table, scores, trees, scale, leafOfRow) {
      const rows = scaled[table];
      const rowCount = rows.length / width;
      for (const [output, tree] of trees.entries()) {
        const linear = scaleTree(tree, scale).linear as LinearLeaves;
        yield* inBlocks(rowCount, (from, to) => {
          for (let row = from; row < to; row++) {
            const leaf = leafOfRow[output * rowCount + row];
            scores[row * trees.length + output] += lineValue(linear, leaf, rows, row * width);
          }
        });
      }
    },
    toModel: (header, forest) =>
      new LinearTreeEnsemble(header, forest, regressors, forestCompiler(tables.compute.backend)),
  };
}
