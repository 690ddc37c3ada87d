import { CATEGORICAL, MISSING_LEFT, type Tree } from '@coppice/core';

/** Where a node hangs: twice its parent's number, plus 1 on the right. */
export type Hook = number;

/** The hook of the root. */
export const ROOT: Hook = -1;

/** A split as a tree stores it. */
export interface SplitRule {
  readonly feature: number;
  readonly threshold: number;
  readonly missingLeft: boolean;
  readonly levelBits?: Uint32Array;
  readonly gain: number;
}

/** Collects the nodes of a tree, each after its parent. */
export class TreeBuilder {
  readonly #feature: number[] = [];
  readonly #threshold: number[] = [];
  readonly #flags: number[] = [];
  readonly #gain: number[] = [];
  readonly #left: number[] = [];
  readonly #right: number[] = [];
  readonly #categoryStarts = [0];
  readonly #categoryBits: number[] = [];
  readonly #leafCover: number[] = [];
  #leafValues = new Float64Array(0);
  #valueCount = 0;

  get splitCount(): number {
    return this.#feature.length;
  }

  /** Returns the hook of the left child; that of the right child is one more. */
  addSplit(hook: Hook, { feature, threshold, missingLeft, levelBits, gain }: SplitRule): Hook {
    const split = this.splitCount;
    this.#hang(hook, split);
    this.#feature.push(feature);
    this.#threshold.push(threshold);
    this.#flags.push((missingLeft ? MISSING_LEFT : 0) | (levelBits ? CATEGORICAL : 0));
    this.#gain.push(gain);
    this.#left.push(0);
    this.#right.push(0);
    if (levelBits) for (const word of levelBits) this.#categoryBits.push(word);
    this.#categoryStarts.push(this.#categoryBits.length);
    return 2 * split;
  }

  addLeaf(hook: Hook, values: Float64Array, cover: number): void {
    this.#hang(hook, ~this.#leafCover.length);
    this.#leafCover.push(cover);
    if (this.#valueCount + values.length > this.#leafValues.length) {
      const larger = new Float64Array(2 * (this.#valueCount + values.length));
      larger.set(this.#leafValues);
      this.#leafValues = larger;
    }
    for (let output = 0; output < values.length; output++) {
      this.#leafValues[this.#valueCount++] = values[output];
    }
  }

  finish(): Tree {
    return {
      feature: new Uint32Array(this.#feature),
      threshold: new Float64Array(this.#threshold),
      flags: new Uint8Array(this.#flags),
      left: new Int32Array(this.#left),
      right: new Int32Array(this.#right),
      categoryStarts: new Uint32Array(this.#categoryStarts),
      categoryBits: new Uint32Array(this.#categoryBits),
      gain: new Float64Array(this.#gain),
      leafValues: this.#leafValues.slice(0, this.#valueCount),
      leafCover: new Float64Array(this.#leafCover),
      output: 0,
      round: 0,
    };
  }

  #hang(hook: Hook, child: number): void {
    if (hook !== ROOT) (hook & 1 ? this.#right : this.#left)[hook >> 1] = child;
  }
}
