import {
  booleanOption,
  checkTargetDomain,
  exp,
  integerOption,
  type Loss,
  log1p,
  numberOption,
  type Objective,
  type OptionInput,
  type OptionValues,
  resolveOptions,
  softplus,
  type Targets,
} from '@coppice/core';
import { checkOneTarget, checkTask } from '../checks.js';
import { ndcg } from '../metrics/ranking.js';
import {
  GAIN_OPTION,
  gainOf,
  idealDcg,
  longestQuery,
  queryStarts,
  rankDiscounts,
} from '../numeric/dcg.js';
import { RowSorter } from '../numeric/sort.js';
import { totalWeight } from '../numeric/statistics.js';
import { startFromMeans } from '../start-from-means.js';

/** The options of `lambdaMart`. */
export const LAMBDA_MART_OPTIONS = {
  truncation: /* @__PURE__ */ integerOption(
    'A pair counts only if one of its rows is among this many best-scored rows of the query.',
    30,
    { min: 1 },
  ),
  normalize: /* @__PURE__ */ booleanOption(
    'Damps queries with many misordered pairs, so that they do not drown the others.',
    true,
  ),
  sigma: /* @__PURE__ */ numberOption('The slope of the logistic loss of a pair.', 1, { above: 0 }),
  gain: GAIN_OPTION,
};

type Options = OptionValues<typeof LAMBDA_MART_OPTIONS>;

const HIGHEST_EXPONENTIAL_GRADE = 31;
const PAIRS_BETWEEN_PAUSES = 200_000;

/** One query at a time, with its rows laid out by rank so that the loop over pairs reads in order. */
class RankedQuery {
  size = 0;
  #start = 0;
  readonly #sorter: RowSorter;
  readonly #discounts: Float64Array;
  /** For each row of the table, its gain over the ideal DCG of its query; filled on first use. */
  readonly #relativeGains: Float64Array;
  readonly #isPrepared: Uint8Array;
  readonly #keys: Float64Array;
  readonly #gains: Float64Array;
  readonly #halfWeights: Float64Array;
  /** e^(sigma score), up to a factor: a pair then needs a division in place of an exponential. */
  readonly #powers: Float64Array;
  readonly #gradients: Float64Array;
  readonly #hessians: Float64Array;

  constructor(
    readonly targets: Targets,
    readonly starts: Uint32Array,
    readonly options: Options,
  ) {
    const longest = longestQuery(starts);
    this.#sorter = new RowSorter(longest);
    this.#discounts = rankDiscounts(longest);
    this.#relativeGains = new Float64Array(targets.rowCount);
    this.#isPrepared = new Uint8Array(starts.length);
    this.#keys = new Float64Array(longest);
    this.#gains = new Float64Array(longest);
    this.#halfWeights = new Float64Array(longest);
    this.#powers = new Float64Array(longest);
    this.#gradients = new Float64Array(longest);
    this.#hessians = new Float64Array(longest);
  }

  #prepareGains(): void {
    const { gain, truncation } = this.options;
    const start = this.#start;
    const relevances = this.targets.values.subarray(start, start + this.size);
    const gains = relevances.map((relevance) => gainOf(relevance, gain));
    const ideal = idealDcg(gains.slice(), this.#discounts, truncation);
    for (let index = 0; ideal > 0 && index < gains.length; index++) {
      this.#relativeGains[start + index] = gains[index] / ideal;
    }
  }

  /** Ranks the rows of a query by their scores; tied rows keep their order. */
  load(query: number, scores: Float64Array): void {
    const start = this.starts[query];
    this.#start = start;
    this.size = this.starts[query + 1] - start;
    if (!this.#isPrepared[query]) this.#prepareGains();
    this.#isPrepared[query] = 1;
    const keys = this.#keys;
    for (let index = 0; index < this.size; index++) {
      keys[index] = -this.options.sigma * scores[start + index];
    }
    const order = this.#sorter.sort(keys, this.size);
    for (let rank = 0; rank < this.size; rank++) {
      const row = start + order[rank];
      this.#gains[rank] = this.#relativeGains[row];
      this.#halfWeights[rank] = (this.targets.weights?.[row] ?? 1) / 2;
      this.#powers[rank] = exp(Math.max(keys[order[0]] - keys[order[rank]], -700));
    }
  }

  /** The sum over pairs of |ΔNDCG| ln(1 + e^(-sigma (better score - worse score))). */
  loss(): number {
    const { order } = this.#sorter;
    let sum = 0;
    for (let upper = 0; upper < Math.min(this.options.truncation, this.size); upper++) {
      for (let lower = upper + 1; lower < this.size; lower++) {
        const gainGap = this.#gains[upper] - this.#gains[lower];
        if (gainGap === 0) continue;
        const swapChange = Math.abs(gainGap) * (this.#discounts[upper] - this.#discounts[lower]);
        const margin = Math.sign(gainGap) * (this.#keys[order[lower]] - this.#keys[order[upper]]);
        sum +=
          (this.#halfWeights[upper] + this.#halfWeights[lower]) * swapChange * softplus(-margin);
      }
    }
    return sum;
  }

  /** Sums the derivatives of `loss` by rank, without sigma. Returns the unweighted pull of all pairs. */
  #sumPairs(): number {
    const { size } = this;
    const gains = this.#gains;
    const discounts = this.#discounts;
    const powers = this.#powers;
    const halfWeights = this.#halfWeights;
    const gradients = this.#gradients.fill(0, 0, size);
    const hessians = this.#hessians.fill(0, 0, size);
    let totalPull = 0;
    for (let upper = 0; upper < Math.min(this.options.truncation, size); upper++) {
      let gradient = 0;
      let hessian = 0;
      for (let lower = upper + 1; lower < size; lower++) {
        const gainGap = gains[upper] - gains[lower];
        if (gainGap === 0) continue;
        const change = gainGap * (discounts[upper] - discounts[lower]);
        const lowerWins = powers[lower] / (powers[upper] + powers[lower]);
        const pull = change * (gainGap > 0 ? lowerWins : 1 - lowerWins);
        const weight = halfWeights[upper] + halfWeights[lower];
        const curvature = Math.abs(change) * lowerWins * (1 - lowerWins) * weight;
        gradient -= pull * weight;
        gradients[lower] += pull * weight;
        hessian += curvature;
        hessians[lower] += curvature;
        totalPull += 2 * Math.abs(pull);
      }
      gradients[upper] += gradient;
      hessians[upper] += hessian;
    }
    return totalPull;
  }

  writeDerivatives(pairs: Float64Array): void {
    const { normalize, sigma } = this.options;
    const pull = this.#sumPairs();
    const damping = normalize && pull > 0 ? log1p(pull) / (Math.LN2 * pull) : 1;
    for (let rank = 0; rank < this.size; rank++) {
      const row = this.#start + this.#sorter.order[rank];
      pairs[2 * row] = this.#gradients[rank] * damping * sigma;
      pairs[2 * row + 1] = this.#hessians[rank] * damping * sigma * sigma;
    }
  }
}

function bindLambdaMart(targets: Targets, options: Options): Objective {
  const starts = queryStarts(targets);
  const ranked = new RankedQuery(targets, starts, options);
  return {
    outputCount: 1,
    link: 'identity',
    metric: ndcg({ gain: options.gain }),
    start: startFromMeans(1, () => ({ values: new Float64Array(0), finish: () => 0 })),
    *derivatives(scores, pairs) {
      let work = 0;
      for (let query = 0; query + 1 < starts.length; query++) {
        ranked.load(query, scores);
        ranked.writeDerivatives(pairs);
        work += ranked.size * (Math.min(options.truncation, ranked.size) + 1);
        if (work < PAIRS_BETWEEN_PAUSES) continue;
        work = 0;
        yield;
      }
    },
    value(scores) {
      let sum = 0;
      for (let query = 0; query + 1 < starts.length; query++) {
        ranked.load(query, scores);
        sum += ranked.loss();
      }
      return sum / totalWeight(targets.rowCount, targets.weights);
    },
  };
}

/**
 * LambdaMART: the logistic loss of each pair of rows of a query, weighted by how much NDCG would
 * change if they swapped places. The target is a relevance grade from 0.
 */
export function lambdaMart(given?: OptionInput<typeof LAMBDA_MART_OPTIONS>): Loss {
  const options = resolveOptions('lambdaMart', LAMBDA_MART_OPTIONS, given);
  const tasks = ['ranking'] as const;
  return {
    name: 'lambdaMart',
    tasks,
    settings: {
      rankTruncation: options.truncation,
      rankNormalize: options.normalize,
      rankSigma: options.sigma,
      rankGain: options.gain,
    },
    bind(targets) {
      checkTask('The loss lambdaMart', tasks, targets);
      checkOneTarget('The loss lambdaMart', targets);
      checkTargetDomain(targets, 'a relevance of at least 0', (relevance) => relevance >= 0);
      if (options.gain === 'exponential') {
        const wanted = `at most ${HIGHEST_EXPONENTIAL_GRADE} unless the gain is "linear"`;
        checkTargetDomain(targets, wanted, (relevance) => relevance <= HIGHEST_EXPONENTIAL_GRADE);
      }
      return bindLambdaMart(targets, options);
    },
  };
}
