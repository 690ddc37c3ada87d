import {
  type Compute,
  type Forest,
  type ForestCompiler,
  type ForestScorer,
  packTrees,
  type Tree,
  ZERO_IS_MISSING,
} from '@coppice/core';
import type { Backend, Session } from '@coppice/kernel-runtime';
import { matrixArguments, treeArguments } from './kernel.js';
import { builds } from './select-backend.js';
import { batchScorer } from './wasm/batch-scorer.js';

const HELD_BYTES_PER_SPLIT = 64;

function needsPortableLoop(tree: Tree): boolean {
  return tree.linear !== undefined || tree.flags.some((flags) => flags & ZERO_IS_MISSING);
}

function openForest(backend: Backend, forest: Forest, featureCount: number): Session {
  const trees = packTrees(forest.trees);
  const heldBytes = HELD_BYTES_PER_SPLIT * trees.leafValues.length + 8 * featureCount;
  const session = backend.open({ threads: 1, instructions: backend.instructions, heldBytes });
  const leaves = [trees.leafWidths, trees.outputs, trees.leafValues];
  session.call('loadForest', featureCount, forest.start, ...treeArguments(trees), ...leaves);
  return session;
}

/**
 * Compiles a forest for the kernel's predictors: hand it to `treeEnsembleCodec` or `TreeEnsemble`.
 * Forests with linear leaves, or with splits that read zero as missing, stay on the portable loop.
 */
export function compileForest(
  forest: Forest,
  featureCount: number,
  asked?: Compute['backend'],
): ForestScorer | undefined {
  if (forest.trees.some(needsPortableLoop)) return undefined;
  const backend = builds.select(asked);
  if (backend.name === 'wasm') {
    return batchScorer(forest, () => openForest(backend, forest, featureCount));
  }
  // The session is freed with the model, by the garbage collector.
  const session = openForest(backend, forest, featureCount);
  return {
    score(features, threads) {
      const scores = new Float64Array(features.rowCount * forest.start.length);
      const rows = matrixArguments(features, 0, features.rowCount);
      session.call('scoreRows', ...rows, scores, backend.threadCount(threads));
      return scores;
    },
    scoreRow(features, scores) {
      session.call('scoreRow', features, scores);
    },
  };
}

/** `compileForest` on one back end. */
export function forestCompiler(backend?: Compute['backend']): ForestCompiler {
  return (forest, featureCount) => compileForest(forest, featureCount, backend);
}
