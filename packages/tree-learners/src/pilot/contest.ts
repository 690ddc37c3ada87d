import { log } from '@coppice/core';
import { DEGREES_OF_FREEDOM, type PilotOptions } from './options.js';
import { CONSTANT, constantFit, FITS, LINE, type NodeFit } from './tree.js';

/** Gains closer than this share of the node's squares differ by rounding only: the first wins. */
const TIE = 1e-11;
/** Fits that leave less than this share are all perfect, so the simplest of them wins. */
const LEAST_REMAINDER = 1e-10;

/** The rows of one node, as the scans see them. */
export interface NodeSample {
  readonly rows: Uint32Array;
  /** By row: the weight, and that times the residual's distance from the node's mean. */
  readonly weights: Float64Array;
  readonly deviations: Float64Array;
  readonly weight: number;
  readonly mean: number;
  /** The weighted sum of squares that a constant leaves. */
  readonly squares: number;
}

/** The best fit of each kind in one node. Only these few need a logarithm to be compared. */
export class Contest {
  /** By kind, the gain to exceed: infinite for a kind that is not allowed. */
  readonly bars = new Float64Array(FITS.length);
  readonly #best: (NodeFit | undefined)[] = [];
  readonly #scores = new Float64Array(FITS.length);
  readonly #isAllowed: readonly boolean[];
  readonly #charges: readonly number[];
  #squares = 0;
  #constant = constantFit(0);

  constructor({ fits = FITS, degreesOfFreedom, penalty }: PilotOptions) {
    const counts = { ...DEGREES_OF_FREEDOM, ...degreesOfFreedom };
    this.#isAllowed = FITS.map((name) => fits.includes(name));
    this.#charges = FITS.map((name) => penalty * counts[name]);
  }

  /** Begins a node. */
  open({ squares, mean }: NodeSample, allowsLine: boolean): void {
    this.#squares = squares;
    this.#constant = constantFit(mean);
    for (let fit = 0; fit < FITS.length; fit++) {
      const isAllowed = this.#isAllowed[fit] && (allowsLine || fit !== LINE);
      this.bars[fit] = isAllowed ? TIE * squares : Number.POSITIVE_INFINITY;
      this.#best[fit] = isAllowed && fit === CONSTANT ? this.#constant : undefined;
    }
  }

  /** The least gap between two gains that is no tie. */
  get margin(): number {
    return TIE * this.#squares;
  }

  /** Enters a fit, which competes with `score` in place of its gain. */
  enter(candidate: NodeFit, score = candidate.gain): void {
    if (!(score > this.bars[candidate.fit])) return;
    this.#best[candidate.fit] = candidate;
    this.#scores[candidate.fit] = score;
    this.bars[candidate.fit] = score + this.margin;
  }

  /** The fit of the least BIC, equation 1 of the paper, for a node of `size` rows. */
  winner(size: number): NodeFit {
    const logSize = log(size);
    let winner = this.#constant;
    let least = Number.POSITIVE_INFINITY;
    for (const candidate of this.#best) {
      if (!candidate) continue;
      const remainder = Math.max(1 - this.#scores[candidate.fit] / this.#squares, LEAST_REMAINDER);
      const criterion = size * log(remainder) + this.#charges[candidate.fit] * logSize;
      if (criterion < least) [winner, least] = [candidate, criterion];
    }
    return winner;
  }
}
