// Runs a model's chains over a table, a block of rows at a time.

import { deriveSeed, type Matrix, type Model, sigmoid, sliceRows, type Tree } from '@coppice/core';
import { columnOf } from '@coppice/losses';
import { type Estimator, estimatorOf, type Process, runChain, type Variant } from './chain.js';
import { clampTo, type Frame, guidesOf, offsetOf, toChainRows } from './frame.js';
import { makeSchedule } from './schedule.js';

/** Few enough to stay in the cache beside one tree. */
const DRAWS_PER_BLOCK = 1 << 14;
const MOST_BLOCK_ROWS = 1024;

/** What a diffusion model consists of. */
export interface DiffusionParts {
  readonly estimator: Model;
  readonly frame: Frame;
  readonly variant: Variant;
  /** For each chain, the trees of steps 1, 2, … */
  readonly chains: readonly (readonly Tree[])[];
  /** The share of the second of two classes in training. */
  readonly baseRate: number;
}

/** Which draws to make. */
export interface DrawRequest {
  readonly count: number;
  readonly seed: number;
  /**
   * With it, a row's noise follows from its position, and equal rows get independent draws. Without
   * it, the noise follows from the row's values, so a summary is the same wherever the row stands.
   */
  readonly firstRow?: number;
  readonly threads?: number;
}

const bits = /* @__PURE__ */ new DataView(/* @__PURE__ */ new ArrayBuffer(8));

function hashValues(values: Float64Array, seed: number): number {
  return values.reduce((hash, value) => {
    // NaN has many spellings, and zero has two.
    bits.setFloat64(0, Number.isNaN(value) ? Number.MIN_VALUE : value + 0);
    return deriveSeed(hash, bits.getUint32(0), bits.getUint32(4));
  }, seed);
}

export class ChainSampler {
  readonly #process: Process;
  readonly #estimators: readonly Estimator[];

  constructor(readonly parts: DiffusionParts) {
    this.#process = { schedule: makeSchedule(parts.chains[0].length), variant: parts.variant };
    this.#estimators = parts.chains.map(estimatorOf);
  }

  /** Hands `visit` each row's draws for each chain, as targets or probabilities, and its guides. */
  forEachRow(
    features: Matrix,
    request: DrawRequest,
    visit: (draws: Float64Array[], row: number, guides: Float64Array) => void,
  ): void {
    const { count, firstRow, threads } = request;
    const width = this.#estimators.length;
    const allGuides = this.guides(features, threads);
    const blockRows = Math.min(Math.ceil(DRAWS_PER_BLOCK / count), MOST_BLOCK_ROWS);
    for (let from = 0; from < features.rowCount; from += blockRows) {
      const to = Math.min(from + blockRows, features.rowCount);
      const block = sliceRows(features, from, to);
      const guides = allGuides.subarray(from * width, to * width);
      const own = { ...request, firstRow: firstRow === undefined ? undefined : firstRow + from };
      const byChain = this.#estimators.map((_, chain) => this.run(block, guides, chain, own).draws);
      for (let row = 0; row < block.rowCount; row++) {
        const rowGuides = guides.subarray(row * width, (row + 1) * width);
        const draws = byChain.map((rows, chain) => this.#toUserUnits(rows[row], rowGuides[chain]));
        visit(draws, from + row, rowGuides);
      }
    }
  }

  guides(features: Matrix, threads?: number): Float64Array {
    const { estimator } = this.parts;
    return guidesOf(estimator, estimator.score(features, threads));
  }

  /** Runs one chain as `runChain` does, and gives the inputs of its trees too. */
  run(features: Matrix, guides: Float64Array, chain: number, request: DrawRequest, lastStep = 0) {
    const { count, firstRow } = request;
    const ownGuides = columnOf(guides, this.#estimators.length, chain);
    const rows = toChainRows(this.parts.frame, features, ownGuides);
    const seed = deriveSeed(request.seed, 'draws', chain);
    const seeds = Uint32Array.from(rows.inputs, (input, row) =>
      firstRow === undefined ? hashValues(input, seed) : deriveSeed(seed, firstRow + row),
    );
    const estimate = this.#estimators[chain];
    const draws = runChain(this.#process, estimate, { ...rows, seeds }, count, lastStep);
    return { inputs: rows.inputs, draws };
  }

  #toUserUnits(draws: Float64Array, guide: number): Float64Array {
    const { frame, estimator } = this.parts;
    const offset = offsetOf(frame, guide);
    for (let draw = 0; draw < draws.length; draw++) {
      const value = clampTo(frame, offset + frame.scale * draws[draw]);
      draws[draw] = estimator.classes ? sigmoid(value) : value;
    }
    return draws;
  }
}
