import type { Tree } from '@coppice/core';
import { ELEMENT, type OnnxGraph } from './onnx-graph.js';
import { type SplitInput, TreeOperator } from './onnx-trees.js';

interface LinearLeaf {
  readonly fallback: number;
  readonly intercept: number;
  readonly features: ArrayLike<number>;
  readonly coefficients: ArrayLike<number>;
}

function leavesOf({ linear, leafValues }: Tree): LinearLeaf[] {
  if (!linear) return [];
  const { starts, intercepts, features, coefficients } = linear;
  return Array.from(leafValues, (fallback, leaf) => ({
    fallback,
    intercept: intercepts[leaf],
    features: features.subarray(starts[leaf], starts[leaf + 1]),
    coefficients: coefficients.subarray(starts[leaf], starts[leaf + 1]),
  }));
}

/**
 * The sum of trees with linear leaves, as one column. The tree operator finds each row's leaves,
 * and their terms are looked up in tables, padded with terms that read an added column of zeros.
 */
export function sumLinearTrees(
  graph: OnnxGraph,
  input: SplitInput,
  trees: readonly Tree[],
): string {
  const finder = new TreeOperator(input);
  let firstLeaf = 0;
  trees.forEach((tree, index) => {
    finder.addTree(tree, index, (leaf) => firstLeaf + leaf);
    firstLeaf += tree.leafValues.length;
  });
  const reached = graph.apply('Cast', [finder.apply(graph, trees.length)], { to: ELEMENT.int64 });

  const leaves = trees.flatMap(leavesOf);
  const termCount = leaves.reduce((most, leaf) => Math.max(most, leaf.features.length), 1);
  const lookUp = (pick: (leaf: LinearLeaf) => number) =>
    graph.apply('Gather', [graph.constant({ type: 'double', values: leaves.map(pick) }), reached]);
  const lookUpTerms = (
    type: 'int64' | 'double',
    pick: (leaf: LinearLeaf, term: number) => number,
  ) => {
    const values = leaves.flatMap((leaf) =>
      Array.from({ length: termCount }, (_, term) => pick(leaf, term)),
    );
    const table = graph.constant({ type, values, shape: [leaves.length, termCount] });
    return graph.apply('Gather', [table, reached]);
  };
  const reshape = (value: string, shape: number[]) =>
    graph.apply('Reshape', [value, graph.integers(shape)]);
  const sumTerms = (terms: string) =>
    graph.apply('ReduceSum', [terms, graph.integers([2])], { keepdims: 0 });

  const padded = graph.apply('Pad', [input.name, graph.integers([0, 1, 0, 0])]);
  const columns = lookUpTerms('int64', (leaf, term) => (leaf.features[term] ?? -1) + 1);
  const flatColumns = reshape(columns, [0, trees.length * termCount]);
  const picked = graph.apply('GatherElements', [padded, flatColumns], { axis: 1 });
  const regressors = reshape(picked, [0, trees.length, termCount]);
  const coefficients = lookUpTerms('double', (leaf, term) => leaf.coefficients[term] ?? 0);
  const slope = sumTerms(graph.apply('Mul', [regressors, coefficients]));
  const fitted = graph.apply('Add', [lookUp((leaf) => leaf.intercept), slope]);

  const isMissing = graph.apply('IsNaN', [regressors]);
  const missingCount = sumTerms(graph.apply('Cast', [isMissing], { to: ELEMENT.double }));
  const fallsBack = graph.apply('Greater', [missingCount, graph.scalar(0)]);
  const values = graph.apply('Where', [fallsBack, lookUp((leaf) => leaf.fallback), fitted]);
  return graph.apply('ReduceSum', [values, graph.integers([1])]);
}
