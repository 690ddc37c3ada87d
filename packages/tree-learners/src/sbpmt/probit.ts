// The probit loss -ln Φ(u) of a margin u, and the ratio λ = φ(u) / Φ(u). The loss has the slope -λ
// and the curvature λ (u + λ). Leaf fits spend much of their time here, so the usual margins are
// served from a table of Taylor series, which follow from one value each since λ' = -λ (u + λ).

import { exp, log, log1p } from '@coppice/core';

const LOG_SQRT_TWO_PI = 0.9189385332046728;
/** Within this of 0 the power series of Φ is used, and beyond it a continued fraction. */
const SERIES_REACH = 2;
const TABLE_START = -8;
const TABLE_END = 12;
const KNOTS_PER_UNIT = 32;
/** For each knot: the loss, then as many coefficients of the loss's series as of λ's. */
const TERMS = 8;
const ENTRY_SIZE = 1 + 2 * TERMS;
/** Past this margin the density underflows. */
const SURE_MARGIN = 38;

/** The loss of a margin, minus its slope, and its curvature, which is from 0 to 1. */
export class ProbitTerms {
  loss = 0.5;
  ratio = 0.5;
  curvature = 0.5;
  readonly #table = seriesTable();

  /** Sets the three terms to those of a finite margin. */
  evaluate(margin: number): this {
    if (!(margin > TABLE_START && margin < TABLE_END)) {
      evaluateDirectly(margin, this);
      return this;
    }
    const table = this.#table;
    const knot = ((margin - TABLE_START) * KNOTS_PER_UNIT + 0.5) | 0;
    const gap = margin - (TABLE_START + knot / KNOTS_PER_UNIT);
    const start = knot * ENTRY_SIZE;
    const ratio = polynomial(table, start + 1 + TERMS, gap);
    this.loss = table[start] + gap * polynomial(table, start + 1, gap);
    this.ratio = ratio;
    this.curvature = ratio * (margin + ratio);
    return this;
  }
}

type Terms = Pick<ProbitTerms, 'loss' | 'ratio' | 'curvature'>;

/** Eight terms by Estrin's scheme, whose products do not wait for each other. */
function polynomial(table: Float64Array, at: number, x: number): number {
  const square = x * x;
  const low = table[at] + table[at + 1] * x + (table[at + 2] + table[at + 3] * x) * square;
  const high = table[at + 4] + table[at + 5] * x + (table[at + 6] + table[at + 7] * x) * square;
  return low + high * (square * square);
}

/** φ(t) / Φ(-t) - t for t from 2, by Laplace's continued fraction: nothing cancels. */
function hazardExcess(t: number): number {
  let tail = 0;
  for (let term = Math.ceil(6 + 500 / (t * t)); term > 0; term--) tail = term / (t + tail);
  return tail;
}

/** (Φ(u) - 1/2) / φ(u). */
function centralSeries(u: number): number {
  let sum = 0;
  for (let term = u, odd = 3; sum + term !== sum; odd += 2) {
    sum += term;
    term *= (u * u) / odd;
  }
  return sum;
}

function evaluateDirectly(margin: number, terms: Terms): void {
  if (margin <= -SERIES_REACH) {
    const excess = hazardExcess(-margin);
    terms.ratio = excess - margin;
    terms.loss = (margin * margin) / 2 + LOG_SQRT_TWO_PI + log(terms.ratio);
    terms.curvature = Math.min(terms.ratio * excess, 1);
    return;
  }
  if (margin > SURE_MARGIN) {
    terms.loss = terms.ratio = terms.curvature = 0;
    return;
  }
  const density = exp((-margin * margin) / 2 - LOG_SQRT_TWO_PI);
  const upperTail =
    margin < SERIES_REACH
      ? 0.5 - density * centralSeries(margin)
      : density / (margin + hazardExcess(margin));
  terms.loss = -log1p(-upperTail);
  terms.ratio = density / (1 - upperTail);
  terms.curvature = terms.ratio * (margin + terms.ratio);
}

function writeSeries(margin: number, entry: Float64Array): void {
  const terms = { loss: 0, ratio: 0, curvature: 0 };
  evaluateDirectly(margin, terms);
  const series = entry.subarray(1 + TERMS);
  series[0] = terms.ratio;
  series[1] = -terms.curvature;
  for (let power = 1; power + 1 < TERMS; power++) {
    let sum = margin * series[power] + series[power - 1];
    for (let part = 0; part <= power; part++) sum += series[part] * series[power - part];
    series[power + 1] = -sum / (power + 1);
  }
  entry[0] = terms.loss;
  for (let power = 0; power < TERMS; power++) entry[1 + power] = -series[power] / (power + 1);
}

let sharedTable: Float64Array | undefined;

/** Made on first use, and never changed. */
function seriesTable(): Float64Array {
  if (sharedTable) return sharedTable;
  const knotCount = (TABLE_END - TABLE_START) * KNOTS_PER_UNIT + 1;
  sharedTable = new Float64Array(knotCount * ENTRY_SIZE);
  for (let knot = 0; knot < knotCount; knot++) {
    const entry = sharedTable.subarray(knot * ENTRY_SIZE, (knot + 1) * ENTRY_SIZE);
    writeSeries(TABLE_START + knot / KNOTS_PER_UNIT, entry);
  }
  return sharedTable;
}
