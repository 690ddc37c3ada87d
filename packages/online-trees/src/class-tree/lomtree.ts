// Algorithm 1 of "Logarithmic Time Online Multiclass prediction" by Choromanska and Langford.

import {
  booleanOption,
  type DataReader,
  integerOption,
  numberOption,
  type OptionValues,
} from '@coppice/core';
import { cutOut } from '../binary-tree.js';
import { type OnlineRegressor, regressorOptions } from '../regressor.js';
import { defineOnlineMethod } from '../stream/define.js';
import type { EngineContext, Recipe } from '../stream/engine.js';
import { PACKAGE_NAME } from '../stream/model.js';
import type { FeatureVector } from '../vector.js';
import { CLASS_TREE_OPTIONS, type ClassNode, ClassTree, classTreePasses } from './class-tree.js';
import { ClassTreeModel } from './model.js';

const OPTIONS = {
  ...regressorOptions({ learningRate: 0.3, loss: 'hinge' }),
  maxNodes: integerOption(
    'The most internal nodes, T. By default, nodesPerClass decides.',
    undefined,
    {
      min: 0,
    },
  ),
  nodesPerClass: numberOption('The internal nodes allowed for each class seen so far.', 8, {
    min: 1,
  }),
  swapResistance: numberOption(
    'How many times larger than the smallest leaf the errors of a leaf must be to recycle it.',
    4,
    { min: 1 },
  ),
  minSplitErrors: numberOption('The rows of other classes that a leaf must exceed to split.', 4, {
    min: 0,
  }),
  keepRecycledWeights: booleanOption('Whether a recycled regressor keeps its weights.', false),
  ...CLASS_TREE_OPTIONS,
};

type Options = OptionValues<typeof OPTIONS>;

/** UpdateC, from the parent of `node` up. */
function refreshSizes(node: ClassNode): void {
  for (let above = node.parent; above; above = above.parent) {
    const size = Math.min((above.left as ClassNode).size, (above.right as ClassNode).size);
    if (size === above.size) return;
    above.size = size;
  }
}

export class LomTree extends ClassTree {
  constructor(
    private readonly options: Options,
    context: EngineContext,
    saved?: DataReader,
  ) {
    super(options, context, saved);
  }

  protected childFor(node: ClassNode, score: number): ClassNode {
    return (score < 0 ? node.left : node.right) as ClassNode;
  }

  protected train(features: FeatureVector, label: number, weight: number): number {
    let predicted = -1;
    let node = this.root;
    for (let depth = 0; ; depth++) {
      if (!node.left) {
        if (predicted < 0) predicted = node.label;
        this.addVote(node, label, weight);
        if (depth >= this.options.maxDepth || !this.#grow(node, features)) break;
      }
      const regressor = node.regressor as OnlineRegressor;
      const entry = this.entryOf(node.margins, label);
      const before = regressor.score(features);
      const after = regressor.learn(
        features,
        node.margins.lead(entry) < 0 ? -1 : 1,
        weight,
        before,
      );
      node.margins.add(entry, weight, after);
      // Up to here the row has gone the way of a prediction, which saves a second descent.
      if (predicted < 0 && before < 0 !== after < 0) {
        predicted = this.leafOf(features, this.childFor(node, before)).label;
      }
      node = this.childFor(node, after);
    }
    node.size += weight;
    refreshSizes(node);
    return predicted;
  }

  /** Splits a leaf if it is due, with new nodes or recycled ones, and says whether it did. */
  #grow(leaf: ClassNode, features: FeatureVector): boolean {
    const { maxNodes, nodesPerClass, swapResistance, minSplitErrors } = this.options;
    const { size, heaviestWeight, totalWeight } = leaf.votes;
    if (size < 2 || totalWeight - heaviestWeight <= minSplitErrors) return false;
    const limit = maxNodes ?? Math.floor(nodesPerClass * this.labelCount) - 1;
    let recycled: OnlineRegressor | undefined;
    if (this.splitCount >= limit || !this.hasRoom(features, 1)) {
      // Equation 2. It never holds for the smallest leaf itself.
      if (leaf.size - heaviestWeight <= swapResistance * (this.root.size + 1)) return false;
      recycled = this.#recycleSmallest();
    }
    this.budget.used += recycled?.bytes ?? 0;
    leaf.regressor = recycled ?? this.makeRegressor();
    this.split(leaf);
    const [left, right] = [leaf.left as ClassNode, leaf.right as ClassNode];
    left.size = Math.floor(leaf.size / 2);
    right.size = leaf.size - left.size;
    refreshSizes(left);
    return true;
  }

  /** Swap: takes out the smallest leaf and its parent. Returns the regressor if it is to be kept. */
  #recycleSmallest(): OnlineRegressor | undefined {
    let orphan = this.root;
    while (orphan.left && orphan.right) {
      orphan = orphan.left.size < orphan.right.size ? orphan.left : orphan.right;
    }
    const parent = orphan.parent as ClassNode;
    const sibling = cutOut(orphan, parent);
    if (!sibling.parent) this.root = sibling;
    refreshSizes(sibling);
    this.release(orphan, parent);
    this.swapCount++;
    return this.options.keepRecycledWeights ? parent.regressor : undefined;
  }
}

export const LOMTREE: Recipe<typeof OPTIONS, ClassTree, ClassTreeModel> = {
  info: {
    name: 'lomtree',
    packageName: PACKAGE_NAME,
    description: 'A tree of linear splits for streams with very many classes, in logarithmic time.',
    tasks: ['classification'],
    capabilities: {
      missingValues: true,
      categories: true,
      weights: true,
      sparse: true,
      continuation: true,
    },
    options: OPTIONS,
    tuning: {
      ranges: {
        learningRate: { min: 0.1, max: 8, scale: 'log' },
        loss: { choices: ['absolute', 'squared', 'hinge'] },
        nodesPerClass: { min: 1, max: 64, scale: 'log' },
        swapResistance: { min: 4, max: 256, scale: 'log' },
        minSplitErrors: { min: 1, max: 100, scale: 'log' },
      },
    },
  },
  valueLimit: 8,
  parts: ['regressor'],
  passes: classTreePasses,
  engine: (options, context, saved) => new LomTree(options, context, saved),
  model: (stream, record) => new ClassTreeModel(stream, record),
};

/** An online tree that learns its own partition of the classes, within a budget of nodes. */
export const lomtree = /* @__PURE__ */ defineOnlineMethod(LOMTREE);
