import { log } from '@coppice/core';

/** How well a split divides the classes, by equation 1 and definitions 1 and 2 of the LOMtree paper. */
export interface SplitQuality {
  /** J: 0 for a split that ignores the class, and 1 for one that is pure and balanced. */
  readonly objective: number;
  /** α: the share of rows that go against most of their class. 0 is pure. */
  readonly purity: number;
  /** β: the share of rows that go right. */
  readonly balance: number;
}

/** The weight of each class. */
export type ClassWeights = ReadonlyMap<number, number>;

export function totalOf(weights: ClassWeights): number {
  return [...weights.values()].reduce((sum, weight) => sum + weight, 0);
}

/** The quality of a split that sends `right` of the rows `all` to the right. */
export function splitQuality(all: ClassWeights, right: ClassWeights): SplitQuality {
  const total = totalOf(all);
  const balance = totalOf(right) / total;
  let objective = 0;
  let purity = 0;
  for (const [label, weight] of all) {
    const share = (right.get(label) ?? 0) / weight;
    objective += (2 * weight * Math.abs(balance - share)) / total;
    purity += (weight * Math.min(share, 1 - share)) / total;
  }
  return { objective, purity, balance };
}

/** The entropy of the classes, in nats. */
export function entropyOf(weights: ClassWeights): number {
  const total = totalOf(weights);
  return (
    [...weights.values()].reduce((sum, weight) => sum + weight * log(total / weight), 0) / total
  );
}
