import type { Metric } from '@coppice/core';
import { endOfTie, RowSorter } from '../numeric/sort.js';
import { meanOfDefined, weightsOfKnown } from '../numeric/statistics.js';
import { classMetric, scoredColumns } from './classification.js';

/** Rows of equal score, and the rows that score higher, by their positive and negative weight. */
interface CurvePoint {
  positives: number;
  negatives: number;
  positivesAbove: number;
  negativesAbove: number;
}

/** A sum over the distinct scores, and what to divide it by given the total weights. */
interface Curve {
  term(point: CurvePoint): number;
  divisor(positives: number, negatives: number): number;
}

function areaUnder(
  curve: Curve,
  keys: Float64Array,
  order: Uint32Array,
  isPositive: (row: number) => boolean,
  weights?: Float64Array,
): number {
  const point = { positives: 0, negatives: 0, positivesAbove: 0, negativesAbove: 0 };
  let sum = 0;
  for (let at = 0; at < keys.length; ) {
    point.positives = 0;
    point.negatives = 0;
    for (const end = endOfTie(keys, order, at, keys.length); at < end; at++) {
      const weight = weights ? weights[order[at]] : 1;
      if (isPositive(order[at])) point.positives += weight;
      else point.negatives += weight;
    }
    sum += curve.term(point);
    point.positivesAbove += point.positives;
    point.negativesAbove += point.negatives;
  }
  return sum / curve.divisor(point.positivesAbove, point.negativesAbove);
}

/** Goes down the scores along a curve, and returns its area. */
type Walk = (curve: Curve) => number;

function walkMetric(name: string, measure: (walk: Walk) => number): Metric {
  return classMetric(name, 'max', (outputs, targets) => {
    const { classes, rowCount, values } = targets;
    const width = outputs.length / rowCount;
    const sorter = new RowSorter(rowCount);
    const keys = new Float64Array(rowCount);
    const areas = scoredColumns(targets).map((column) => {
      for (let row = 0; row < rowCount; row++) keys[row] = -outputs[row * width + column];
      const isPositive = (row: number) =>
        classes ? values[row] === column : values[row * width + column] === 1;
      const weights = weightsOfKnown(targets, column);
      return measure((curve) => areaUnder(curve, keys, sorter.sort(keys), isPositive, weights));
    });
    return meanOfDefined(areas);
  });
}

function curveMetric(name: string, curve: Curve): Metric {
  return walkMetric(name, (walk) => walk(curve));
}

/** The positive and negative weight at or above each distinct score, after a first point of none. */
function runningTotals(walk: Walk): { positives: number; negatives: number }[] {
  const totals = [{ positives: 0, negatives: 0 }];
  const term = ({ positives, negatives, positivesAbove, negativesAbove }: CurvePoint) =>
    totals.push({ positives: positivesAbove + positives, negatives: negativesAbove + negatives });
  walk({ term, divisor: () => 1 });
  return totals;
}

/** The Kolmogorov-Smirnov statistic: the widest gap between the ROC curve and its diagonal. */
export function kolmogorovSmirnov(): Metric {
  return walkMetric('ks', (walk) => {
    const totals = runningTotals(walk);
    const all = totals[totals.length - 1];
    return totals
      .map((at) => Math.abs(at.positives / all.positives - at.negatives / all.negatives))
      .reduce((widest, gap) => Math.max(widest, gap));
  });
}

const LIFT_SHARE = 0.1;

/** The share of positives in the highest-scored tenth of the rows, over their share in all rows. */
export function topDecileLift(): Metric {
  return walkMetric('lift', (walk) => {
    const totals = runningTotals(walk);
    const sizes = totals.map((at) => at.positives + at.negatives);
    const wanted = LIFT_SHARE * sizes[sizes.length - 1];
    if (!(wanted > 0)) return Number.NaN;
    // Rows that tie at the end of the tenth count in proportion.
    const end = sizes.findIndex((size) => size >= wanted);
    const share = (wanted - sizes[end - 1]) / (sizes[end] - sizes[end - 1]);
    const found = (1 - share) * totals[end - 1].positives + share * totals[end].positives;
    return found / (LIFT_SHARE * totals[totals.length - 1].positives);
  });
}

/**
 * The area under the ROC curve, with ties counting half. With more than two classes, or several
 * labels, it is the mean of each against the rest, over those that have rows on both sides.
 */
export function auc(): Metric {
  return curveMetric('auc', {
    term: (point) => point.negatives * (point.positivesAbove + point.positives / 2),
    divisor: (positives, negatives) => positives * negatives,
  });
}

/** The precision at each distinct score, weighted by the recall that it adds; averaged as `auc`. */
export function averagePrecision(): Metric {
  return curveMetric('averagePrecision', {
    term({ positives, negatives, positivesAbove, negativesAbove }) {
      if (positives === 0) return 0;
      const hits = positivesAbove + positives;
      return (positives * hits) / (hits + negativesAbove + negatives);
    },
    divisor: (positives) => positives,
  });
}
