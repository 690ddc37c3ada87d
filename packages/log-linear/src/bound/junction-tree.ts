// The bound over a junction tree. The thesis's Algorithm 3 adds a child's Σ again for every
// configuration of its parent, so Σ grows exponentially with depth. Here each term of rank one enters
// a single Σ once: that dominates the Σ of every message, and grows linearly.

import { exp, log, type Steps } from '@coppice/core';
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

/** Gets the clique that begins at `start`, and an entry for each configuration of its separator. */
type CliqueVisitor = (separatorOf: Uint32Array, start: number, message: Float64Array) => void;

function addMessage(
  message: Float64Array,
  separatorOf: Uint32Array,
  values: Float64Array,
  start: number,
) {
  for (let at = 0; at < separatorOf.length; at++) values[start + at] += message[separatorOf[at]];
}

function sumOnto(
  message: Float64Array,
  separatorOf: Uint32Array,
  values: Float64Array,
  start: number,
) {
  for (let at = 0; at < separatorOf.length; at++) message[separatorOf[at]] += values[start + at];
}

function findLargest(
  scores: Float64Array,
  separatorOf: Uint32Array,
  start: number,
  largest: Float64Array,
) {
  largest.fill(-Infinity);
  for (let at = 0; at < separatorOf.length; at++) {
    largest[separatorOf[at]] = Math.max(largest[separatorOf[at]], scores[start + at]);
  }
}

/** Turns a clique's scores into probabilities given the separator, and writes the log-sums. */
function condition(
  scores: Float64Array,
  separatorOf: Uint32Array,
  start: number,
  logSums: Float64Array,
  sums: Float64Array,
) {
  findLargest(scores, separatorOf, start, logSums);
  sums.fill(0);
  for (let at = 0; at < separatorOf.length; at++) {
    const score = scores[start + at];
    scores[start + at] = score === -Infinity ? 0 : exp(score - logSums[separatorOf[at]]);
    sums[separatorOf[at]] += scores[start + at];
  }
  for (let at = 0; at < separatorOf.length; at++) scores[start + at] /= sums[separatorOf[at]] || 1;
  for (let at = 0; at < sums.length; at++) logSums[at] += log(sums[at]);
}

/** A sweep pauses after about this many configurations. */
const PAUSE_AFTER = 8192;

/** Sweeps over arrays that have an entry for each configuration of each clique, in their order. */
export class JunctionTree {
  readonly starts: Uint32Array;
  readonly length: number;
  readonly #message: Float64Array;

  constructor(readonly cliques: readonly Clique[]) {
    this.starts = new Uint32Array(cliques.length + 1);
    let widest = 1;
    for (const [at, { separatorOf, separatorSize }] of cliques.entries()) {
      this.starts[at + 1] = this.starts[at] + separatorOf.length;
      widest = Math.max(widest, separatorSize);
    }
    this.length = this.starts[cliques.length];
    this.#message = new Float64Array(widest);
  }

  /** The bound at the log-potentials `scores`, which it overwrites. */
  *fold(scores: Float64Array): Steps<Folds> {
    const folds = emptyFolds(this.length);
    yield* this.#collect(scores, (separatorOf, start, logSums) => {
      logSums.fill(-Infinity);
      for (let at = 0; at < separatorOf.length; at++) {
        const separator = separatorOf[at];
        logSums[separator] = foldOutcome(logSums[separator], scores[start + at], folds, start + at);
      }
    });
    return folds;
  }

  /** Turns log-potentials into the probability of each configuration, and returns log Z. */
  *marginalize(scores: Float64Array): Steps<number> {
    const sums = this.#message.slice();
    const logZ = yield* this.#collect(scores, (separatorOf, start, logSums) =>
      condition(scores, separatorOf, start, logSums, sums),
    );
    yield* this.#distribute(scores, 1, (separatorOf, start, marginals) => {
      for (let at = 0; at < separatorOf.length; at++) {
        scores[start + at] *= marginals[separatorOf[at]];
      }
    });
    return logZ;
  }

  /**
   * Multiplies by Σ in place, where the features of the configurations are unit vectors. The sweep
   * up finds each weight·lᵀv, and its adjoint sums the l.
   */
  *multiply({ shares, weights }: Folds, vector: Float64Array): Steps {
    yield* this.#collect(vector, (separatorOf, start, means) => {
      means.fill(0);
      for (let at = 0; at < separatorOf.length; at++) {
        const difference = vector[start + at] - means[separatorOf[at]];
        vector[start + at] = weights[start + at] * difference;
        means[separatorOf[at]] += shares[start + at] * difference;
      }
    });
    yield* this.#distribute(vector, 0, (separatorOf, start, adjoints) => {
      for (let at = separatorOf.length - 1; at >= 0; at--) {
        vector[start + at] += shares[start + at] * adjoints[separatorOf[at]];
        adjoints[separatorOf[at]] -= vector[start + at];
      }
    });
  }

  /** Viterbi's algorithm: each clique's configuration in the best joint one. Overwrites `scores`. */
  *best(scores: Float64Array): Steps<Uint32Array> {
    yield* this.#collect(scores, (separatorOf, start, largest) =>
      findLargest(scores, separatorOf, start, largest),
    );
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

  /** From the leaves up: `reduce` writes a clique's message, which is added to its parent's values. */
  *#collect(values: Float64Array, reduce: CliqueVisitor): Steps<number> {
    const message = this.#message;
    for (let clique = 0; clique < this.cliques.length; clique++) {
      const { parent, separatorOf, separatorOfParent } = this.cliques[clique];
      reduce(separatorOf, this.starts[clique], message);
      if (parent >= 0) addMessage(message, separatorOfParent, values, this.starts[parent]);
      if (this.#pausesAfter(clique)) yield;
    }
    return message[0];
  }

  /** From the root down: `spread` gets the sums of the parent's values over the separator. */
  *#distribute(values: Float64Array, atRoot: number, spread: CliqueVisitor): Steps {
    const message = this.#message;
    for (let clique = this.cliques.length - 1; clique >= 0; clique--) {
      const { parent, separatorOf, separatorOfParent } = this.cliques[clique];
      message.fill(parent < 0 ? atRoot : 0);
      if (parent >= 0) sumOnto(message, separatorOfParent, values, this.starts[parent]);
      spread(separatorOf, this.starts[clique], message);
      if (this.#pausesAfter(clique)) yield;
    }
  }
}

/** The last clique of a tree. */
export function rootClique(size: number): Clique {
  const separatorOfParent = new Uint32Array(0);
  return { parent: -1, separatorSize: 1, separatorOf: new Uint32Array(size), separatorOfParent };
}
