// Accelerated componentwise boosting (algorithm 2 of the paper). The loop holds the scores of the
// model f, and this holds the lead d = h − f of the momentum model. In round m, with ϑ = 2/(m + 1):
//   look ahead:  f += ϑ·d, and d *= 1 − ϑ
//   step:        f += ν·fit(r), and d += (γν/ϑ)·fit(c) − ν·fit(r)

import { type BoostingTables, inBlocks, type StepRequest, type Steps } from '@coppice/core';
import { rowAmounts } from './components/histograms.js';
import type { Fit, Pool } from './components/pool.js';
import { Descent, dividedBy, type Step } from './descent.js';

/** Componentwise boosting with Nesterov's momentum. */
export class AcceleratedDescent extends Descent {
  readonly #momentum: number;
  readonly #leads: Record<'train' | 'validation', Float64Array>;
  /** For each output, what the last correction left of the weighted residuals c. */
  readonly #unfitted: Float64Array[];
  /** For each output, the largest curvature so far: momentum needs steps that never grow. */
  readonly #curvatures: Float64Array;
  readonly #fitted: Float64Array;
  #round = 0;

  constructor(pool: Pool, tables: BoostingTables, scalesByCurvature: boolean, momentum: number) {
    super(pool, tables, scalesByCurvature);
    const { train, validation, outputCount } = tables;
    this.#momentum = momentum;
    this.#leads = {
      train: new Float64Array(train.rowCount * outputCount),
      validation: new Float64Array((validation?.rowCount ?? 0) * outputCount),
    };
    this.#unfitted = Array.from({ length: outputCount }, () => new Float64Array(train.rowCount));
    this.#curvatures = new Float64Array(outputCount);
    this.#fitted = new Float64Array(train.rowCount);
  }

  lookAhead(table: 'train' | 'validation', scores: Float64Array): Steps {
    const lead = this.#leads[table];
    const share = 2 / (this.#round + 2);
    return inBlocks(scores.length, (from, to) => {
      for (let index = from; index < to; index++) {
        scores[index] += share * lead[index];
        lead[index] *= 1 - share;
      }
    });
  }

  override *fit(request: StepRequest): Steps<Step> {
    this.#round++;
    const fits: Fit[] = [];
    const corrections: Fit[] = [];
    for (let output = 0; output < this.tables.outputCount; output++) {
      const { fit, curvature, residuals } = yield* this.fitOutput(request, output);
      const correction = yield* this.#fitCorrection(residuals, this.#unfitted[output]);
      this.#curvatures[output] = Math.max(this.#curvatures[output], curvature);
      fits.push(dividedBy(fit, this.#curvatures[output]));
      corrections.push(dividedBy(correction, this.#curvatures[output]));
    }
    return { fits, corrections };
  }

  override *addTo(
    table: 'train' | 'validation',
    scores: Float64Array,
    step: Step,
    scale: number,
  ): Steps {
    const lead = this.#leads[table];
    yield* this.pool.addTo(table, scores, step.fits, scale);
    yield* this.pool.addTo(table, lead, step.fits, -scale);
    yield* this.pool.addTo(table, lead, step.corrections, scale * this.#pace(this.#round));
  }

  /** Of what a round adds to the lead, the later looks ahead leave Π(1 − ϑ), which telescopes. */
  override sharesInModel(round: number, rounds: number) {
    const left = (round * (round + 1)) / (rounds * (rounds + 1));
    return { fits: left, corrections: (1 - left) * this.#pace(round) };
  }

  /** γ/ϑ. */
  #pace(round: number): number {
    return (this.#momentum * (round + 1)) / 2;
  }

  /** Fits c = r + m/(m + 1)·`unfitted`, and leaves in `unfitted` what the fit misses of c. */
  *#fitCorrection(residuals: Float64Array, unfitted: Float64Array): Steps<Fit> {
    const memory = this.#round / (this.#round + 1);
    for (let row = 0; row < unfitted.length; row++) {
      unfitted[row] = residuals[row] + memory * unfitted[row];
    }
    const correction = yield* this.pool.fitBest(rowAmounts(unfitted));
    const fitted = this.#fitted.fill(0);
    const weights = this.pool.rowWeights.values;
    this.pool.components[correction.component].addTo(fitted, correction.coefficients, 1);
    for (let row = 0; row < unfitted.length; row++) unfitted[row] -= weights[row] * fitted[row];
    return correction;
  }
}
