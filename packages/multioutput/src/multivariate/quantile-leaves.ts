import { forestCompiler } from '@coppice/core-histogram';
import type { LeafKind } from '@coppice/tree-learners';
import { evenScales } from '../target-spread.js';
import { newtonLeaves } from '../vector-leaves.js';
import { JointQuantileModel } from './quantile-model.js';

/** Leaves with every level of every target. Each has its own Hessian in the score of a split. */
export function quantileLeaves(levels: readonly number[]): LeafKind {
  return {
    *prepare(binned, tables) {
      const ofTarget = evenScales(tables.train);
      const scales = new Float64Array(tables.outputCount).map(
        (_, output) => ofTarget[Math.floor(output / levels.length)],
      );
      yield;
      const leaves = newtonLeaves(binned, tables, {
        channelCount: 2 * scales.length,
        *choose(_source, penalty) {
          yield;
          return {
            kind: 'scaled',
            scales,
            usesHessians: true,
            penalties: scales.map(() => penalty),
          };
        },
      });
      const compile = forestCompiler(tables.compute.backend);
      return {
        ...leaves,
        toModel: (header, forest) => new JointQuantileModel(header, forest, levels, compile),
      };
    },
  };
}
