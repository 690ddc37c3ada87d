import {
  choiceOption,
  integerOption,
  type Measure,
  type Metric,
  type OptionInput,
  type RowMean,
  resolveOptions,
  type Targets,
} from '@coppice/core';
import {
  GAIN_OPTION,
  gainOf,
  idealDcg,
  longestQuery,
  queryStarts,
  rankDiscounts,
} from '../numeric/dcg.js';
import { endOfTie, RowSorter } from '../numeric/sort.js';
import { defineMetric, measuredByRows } from './define.js';

const EMPTY_QUERIES_OPTION = /* @__PURE__ */ choiceOption(
  'What a query with no relevant row scores: 1, as in XGBoost and LightGBM, 0, or nothing.',
  'one',
  ['one', 'zero', 'skip'],
);

const DEFAULT_CUTOFF = 10;

const NDCG_OPTIONS = {
  k: /* @__PURE__ */ integerOption('How many of the first ranks count.', DEFAULT_CUTOFF, {
    min: 1,
  }),
  gain: GAIN_OPTION,
  emptyQueries: EMPTY_QUERIES_OPTION,
};

const MAP_OPTIONS = {
  k: /* @__PURE__ */ integerOption('How many ranks count; all by default.', undefined, { min: 1 }),
  emptyQueries: EMPTY_QUERIES_OPTION,
};

/** The rows of one query that carry weight. The arrays are longer than `size`, and are reused. */
interface Query {
  size: number;
  /** Scores with their sign turned, so that ascending order is best first. */
  readonly keys: Float64Array;
  readonly relevances: Float64Array;
  readonly order: Uint32Array;
}

/** Averages `measure` over the queries, each weighted by the mean weight of its rows. */
function meanOverQueries(
  outputs: Float64Array,
  targets: Targets,
  emptyQueries: typeof EMPTY_QUERIES_OPTION.default,
  measure: (query: Query) => number,
): RowMean {
  const { values, weights } = targets;
  const starts = queryStarts(targets);
  const sorter = new RowSorter(longestQuery(starts));
  const keys = new Float64Array(sorter.order.length);
  const query = { size: 0, keys, relevances: keys.slice(), order: sorter.order };
  const mean = {
    values: new Float64Array(starts.length - 1),
    weights: new Float64Array(starts.length - 1),
  };
  for (let group = 0; group + 1 < starts.length; group++) {
    let weight = 0;
    let hasRelevant = false;
    query.size = 0;
    for (let row = starts[group]; row < starts[group + 1]; row++) {
      if (weights?.[row] === 0) continue;
      if (values[row] < 0) return { values: Float64Array.of(Number.NaN) };
      weight += weights ? weights[row] : 1;
      hasRelevant ||= values[row] > 0;
      keys[query.size] = -outputs[row];
      query.relevances[query.size++] = values[row];
    }
    if (query.size === 0 || (!hasRelevant && emptyQueries === 'skip')) continue;
    sorter.sort(keys, query.size);
    mean.values[group] = hasRelevant ? measure(query) : Number(emptyQueries === 'one');
    mean.weights[group] = weight / query.size;
  }
  return mean;
}

function rankingMetric(name: string, rowMean: NonNullable<Measure['rowMean']>): Metric {
  return defineMetric({
    name,
    goal: 'max',
    tasks: ['ranking', 'regression'],
    width: 1,
    evaluate: measuredByRows(rowMean),
  });
}

/** Normalised discounted cumulative gain at rank `k`. Tied rows share the mean of their gains. */
export function ndcg(options?: OptionInput<typeof NDCG_OPTIONS>): Metric {
  const { k, gain, emptyQueries } = resolveOptions('ndcg', NDCG_OPTIONS, options);
  return rankingMetric(k === DEFAULT_CUTOFF ? 'ndcg' : `ndcg@${k}`, (outputs, targets) => {
    const discounts = rankDiscounts(Math.min(k, targets.rowCount));
    return meanOverQueries(outputs, targets, emptyQueries, ({ size, keys, relevances, order }) => {
      const gains = relevances.subarray(0, size);
      for (let row = 0; row < size; row++) gains[row] = gainOf(gains[row], gain);
      let dcg = 0;
      for (let rank = 0; rank < Math.min(k, size); ) {
        const end = endOfTie(keys, order, rank, size);
        const tieSize = end - rank;
        let gainSum = 0;
        let discountSum = 0;
        for (; rank < end; rank++) {
          gainSum += gains[order[rank]];
          if (rank < k) discountSum += discounts[rank];
        }
        dcg += (gainSum / tieSize) * discountSum;
      }
      return dcg / idealDcg(gains, discounts, k);
    });
  });
}

function queryAveragePrecision({ size, keys, relevances, order }: Query, k: number): number {
  let sum = 0;
  let hitsAbove = 0;
  for (let start = 0, end = 0; start < size; start = end) {
    end = endOfTie(keys, order, start, size);
    let hits = 0;
    for (let rank = start; rank < end; rank++) hits += Number(relevances[order[rank]] > 0);
    // Over all orders of the tie, a rank holds a hit with chance hits / size, and each rank before
    // it in the tie then holds another with this chance.
    const otherChance = end - start > 1 ? (hits - 1) / (end - start - 1) : 0;
    for (let rank = start; rank < Math.min(end, k); rank++) {
      const hitsSoFar = hitsAbove + 1 + (rank - start) * otherChance;
      sum += (hits / (end - start)) * (hitsSoFar / (rank + 1));
    }
    hitsAbove += hits;
  }
  return sum / Math.min(hitsAbove, k);
}

/** Mean average precision of the rows of relevance above 0, averaged over all orders of ties. */
export function meanAveragePrecision(options?: OptionInput<typeof MAP_OPTIONS>): Metric {
  const { k, emptyQueries } = resolveOptions('meanAveragePrecision', MAP_OPTIONS, options);
  const measure = (query: Query) => queryAveragePrecision(query, k ?? query.size);
  return rankingMetric(k === undefined ? 'map' : `map@${k}`, (outputs, targets) =>
    meanOverQueries(outputs, targets, emptyQueries, measure),
  );
}
