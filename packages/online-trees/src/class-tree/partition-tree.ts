// Algorithm 6 of "Selected machine learning reductions" by Choromanska.

import { regressorOptions } from '../regressor.js';
import { defineOnlineMethod } from '../stream/define.js';
import type { Recipe } from '../stream/engine.js';
import { PACKAGE_NAME } from '../stream/model.js';
import type { FeatureVector } from '../vector.js';
import { CLASS_TREE_OPTIONS, type ClassNode, ClassTree, classTreePasses } from './class-tree.js';
import { ClassTreeModel } from './model.js';

const OPTIONS = {
  ...regressorOptions({ learningRate: 0.5, loss: 'hinge' }),
  ...CLASS_TREE_OPTIONS,
};

export class PartitionTree extends ClassTree {
  protected childFor(node: ClassNode, score: number): ClassNode {
    return (score > 0 ? node.right : node.left) as ClassNode;
  }

  protected train(features: FeatureVector, label: number, weight: number): number {
    let predicted = -1;
    let node = this.root;
    for (let depth = 0; ; depth++) {
      if (predicted < 0 && !node.left) predicted = node.label;
      if (!node.left && depth >= this.settings.maxDepth) break;
      node.regressor ??= this.makeRegressor();
      const { margins, regressor } = node;
      const score = regressor.score(features);
      const entry = this.entryOf(margins, label);
      margins.add(entry, weight, Math.max(Math.min(score, 1), -1));
      const target = margins.lead(entry) > 0 ? 1 : -1;
      regressor.learn(features, target, weight, score);
      if (!node.left) {
        // A node's first row ties and so goes left. The side that it has not used is the right.
        if (target < 0 || !this.hasRoom(features, 2)) break;
        this.split(node);
      }
      if (predicted < 0 && score > 0 !== target > 0) {
        predicted = this.leafOf(features, this.childFor(node, score)).label;
      }
      node = this.childFor(node, target);
    }
    this.addVote(node, label, weight);
    return predicted;
  }
}

export const PARTITION_TREE: Recipe<typeof OPTIONS, ClassTree, ClassTreeModel> = {
  info: {
    name: 'partition-tree',
    packageName: PACKAGE_NAME,
    description:
      'An online tree that sends whole classes left or right, for well-separated classes.',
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
        smoothing: { min: 0.25, max: 16, scale: 'log' },
      },
    },
  },
  valueLimit: 8,
  parts: ['regressor'],
  passes: classTreePasses,
  engine: (options, context, saved) => new PartitionTree(options, context, saved),
  model: (stream, record) => new ClassTreeModel(stream, record),
};

/** An online tree that trains each row along the path of its class. */
export const partitionTree = /* @__PURE__ */ defineOnlineMethod(PARTITION_TREE);
