// The bound over a junction tree. The thesis's Algorithm 3 adds a child's Σ again for every
// configuration of its parent, so Σ grows exponentially with depth. Here each term of rank one enters
// a single Σ once: that dominates the Σ of every message, and grows linearly.

import type { Steps } from '@coppice/core';
import { addScaled } from '@coppice/linalg';
import type { TermVisitor } from './loss.js';
import { emptyFolds, type Folds, foldOutcome } from './outcomes.js';

/** A clique, and the separator that it shares with its parent. The root's has one configuration. */
export interface Clique {
  /** A later clique, or −1 for the root, which is the last. */
  readonly parent: number;
  readonly separatorSize: number;
  /** For each configuration of the clique, and of its parent, that of the separator. */
  readonly separatorOf: Uint32Array;
  readonly separatorOfParent: Uint32Array;
}

/** The bound at some scores. */
export interface TreeFolds extends Folds {
  readonly logZ: number;
}

/** A sweep pauses after about this many configurations. */
const PAUSE_AFTER = 8192;

/** Sweeps over arrays that have an entry for each configuration of each clique, in their order. */
export class JunctionTree {
  readonly starts: Float64Array;
  readonly length: number;
  readonly #message: Float64Array;

  constructor(readonly cliques: readonly Clique[]) {
    this.starts = new Float64Array(cliques.length + 1);
    let widest = 1;
    for (const [at, { separatorOf, separatorSize }] of cliques.entries()) {
      this.starts[at + 1] = this.starts[at] + separatorOf.length;
      widest = Math.max(widest, separatorSize);
    }
    this.length = this.starts[cliques.length];
    this.#message = new Float64Array(widest);
  }

  /** The bound at the log-potentials `scores`, which it overwrites. */
  *fold(scores: Float64Array): Steps<TreeFolds> {
    const folds = emptyFolds(this.length);
    const logZ = yield* this.#collect(scores, -Infinity, (sum, at) =>
      foldOutcome(sum, scores[at], folds, at),
    );
    return { ...folds, logZ };
  }

  /** The probability of each configuration. */
  *marginals(folds: Folds): Steps<Float64Array> {
    const marginals = new Float64Array(this.length);
    yield* this.#distribute(folds, marginals, 1);
    return marginals;
  }

  /** Multiplies by Σ in place, where the features of the configurations are unit vectors. */
  *multiply(folds: Folds, vector: Float64Array): Steps {
    yield* this.#collect(vector, 0, (mean, at) => {
      const difference = vector[at] - mean;
      vector[at] = folds.weights[at] * difference;
      return mean + folds.shares[at] * difference;
    });
    yield* this.#distribute(folds, vector, 0);
  }

  /** Viterbi's algorithm: each clique's configuration in the best joint one. Overwrites `scores`. */
  *best(scores: Float64Array): Steps<Uint32Array> {
    yield* this.#collect(scores, -Infinity, (best, at) => Math.max(best, scores[at]));
    const chosen = new Uint32Array(this.cliques.length);
    for (let clique = chosen.length - 1; clique >= 0; clique--) {
      const { parent, separatorOf, separatorOfParent } = this.cliques[clique];
      const separator = parent < 0 ? 0 : separatorOfParent[chosen[parent]];
      let best = -Infinity;
      for (let configuration = 0; configuration < separatorOf.length; configuration++) {
        const score = scores[this.starts[clique] + configuration];
        if (separatorOf[configuration] !== separator || score <= best) continue;
        best = score;
        chosen[clique] = configuration;
      }
    }
    return chosen;
  }

  /** Visits the terms of Σ. `addFeatures` adds those of a configuration to a vector of `size`. */
  *forEachTerm(
    { shares, weights }: Folds,
    size: number,
    addFeatures: (clique: number, configuration: number, into: Float64Array) => void,
    visit: TermVisitor,
  ): Steps {
    const inboxes = new Map<number, { clique: Clique; means: Float64Array[] }[]>();
    const difference = new Float64Array(size);
    for (const [index, clique] of this.cliques.entries()) {
      const means = Array.from({ length: clique.separatorSize }, () => new Float64Array(size));
      const children = inboxes.get(index) ?? [];
      inboxes.delete(index);
      for (const [configuration, separator] of clique.separatorOf.entries()) {
        const at = this.starts[index] + configuration;
        difference.fill(0);
        addFeatures(index, configuration, difference);
        for (const child of children) {
          addScaled(difference, child.means[child.clique.separatorOfParent[configuration]], 1);
        }
        addScaled(difference, means[separator], -1);
        addScaled(means[separator], difference, shares[at]);
        if (weights[at] > 0) yield* visit(weights[at], difference);
      }
      inboxes.set(clique.parent, [...(inboxes.get(clique.parent) ?? []), { clique, means }]);
    }
  }

  #pausesAfter(clique: number): boolean {
    const { starts } = this;
    return Math.floor(starts[clique] / PAUSE_AFTER) < Math.floor(starts[clique + 1] / PAUSE_AFTER);
  }

  /** From the leaves up: reduces each clique onto its separator, and adds that to its parent's values. */
  *#collect(
    values: Float64Array,
    initial: number,
    reduce: (sofar: number, at: number) => number,
  ): Steps<number> {
    const message = this.#message;
    for (let clique = 0; clique < this.cliques.length; clique++) {
      const { parent, separatorOf, separatorOfParent } = this.cliques[clique];
      const start = this.starts[clique];
      message.fill(initial);
      for (let at = 0; at < separatorOf.length; at++) {
        message[separatorOf[at]] = reduce(message[separatorOf[at]], start + at);
      }
      for (let at = 0; at < separatorOfParent.length; at++) {
        values[this.starts[parent] + at] += message[separatorOfParent[at]];
      }
      if (this.#pausesAfter(clique)) yield;
    }
    return message[0];
  }

  /** From the root down: the adjoint of collecting the means μ. */
  *#distribute({ shares }: Folds, values: Float64Array, rootAdjoint: number): Steps {
    const adjoints = this.#message;
    for (let clique = this.cliques.length - 1; clique >= 0; clique--) {
      const { parent, separatorOf, separatorOfParent } = this.cliques[clique];
      const start = this.starts[clique];
      adjoints.fill(parent < 0 ? rootAdjoint : 0);
      for (let at = 0; at < separatorOfParent.length; at++) {
        adjoints[separatorOfParent[at]] += values[this.starts[parent] + at];
      }
      for (let at = separatorOf.length - 1; at >= 0; at--) {
        values[start + at] += shares[start + at] * adjoints[separatorOf[at]];
        adjoints[separatorOf[at]] -= values[start + at];
      }
      if (this.#pausesAfter(clique)) yield;
    }
  }
}

/** The last clique of a tree. */
export function rootClique(size: number): Clique {
  const separatorOfParent = new Uint32Array(0);
  return { parent: -1, separatorSize: 1, separatorOf: new Uint32Array(size), separatorOfParent };
}
