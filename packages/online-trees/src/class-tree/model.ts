import { type Dataset, encodeTargets, matchTargets } from '@coppice/core';
import { depthsOf } from '../binary-tree.js';
import { OnlineClassifier } from '../stream/classifier.js';
import type { ClassNode, ClassTree } from './class-tree.js';
import { entropyOf, type SplitQuality, splitQuality, totalOf } from './quality.js';

/** How a tree divides the rows of a dataset. */
export interface ClassTreeDiagnosis {
  /** Each split that some row reaches, the root first, with the weight of its rows. */
  readonly splits: readonly (SplitQuality & { readonly depth: number; readonly weight: number })[];
  /** G: the mean entropy of the classes in a row's leaf, in nats. */
  readonly leafEntropy: number;
  /** The mean number of splits above a row's leaf. */
  readonly meanDepth: number;
}

/** A model of `lomtree` or `partitionTree`. */
export class ClassTreeModel extends OnlineClassifier<ClassTree> {
  /** Its internal nodes, its greatest depth, and how often nodes were recycled. */
  get shape(): { readonly splits: number; readonly depth: number; readonly swaps: number } {
    const { root, splitCount, swapCount } = this.settled.engine;
    const depth = [...depthsOf(root).values()].reduce((most, next) => Math.max(most, next));
    return { splits: splitCount, depth, swaps: swapCount };
  }

  /** Measures the splits and the leaves on labelled rows. */
  diagnose(data: Dataset): ClassTreeDiagnosis {
    const { engine } = this.settled;
    const { values, weights } = encodeTargets(matchTargets(data, this.schema), 'classification');
    const reached = new Map<ClassNode | undefined, Map<number, number>>();
    this.mapRows(data, undefined, (vector, row) => {
      const weight = weights?.[row] ?? 1;
      let node: ClassNode | undefined = engine.leafOf(vector);
      for (; node && weight > 0; node = node.parent) {
        const classes = reached.get(node) ?? new Map<number, number>();
        reached.set(node, classes.set(values[row], (classes.get(values[row]) ?? 0) + weight));
      }
    });
    const total = totalOf(reached.get(engine.root) ?? new Map());
    const splits: ClassTreeDiagnosis['splits'][number][] = [];
    let leafEntropy = 0;
    let meanDepth = 0;
    for (const [node, depth] of depthsOf(engine.root)) {
      const classes = reached.get(node);
      if (!classes) continue;
      const weight = totalOf(classes);
      if (node.right) {
        splits.push({
          ...splitQuality(classes, reached.get(node.right) ?? new Map()),
          depth,
          weight,
        });
        continue;
      }
      leafEntropy += (weight / total) * entropyOf(classes);
      meanDepth += (weight / total) * depth;
    }
    return { splits, leafEntropy, meanDepth };
  }
}
