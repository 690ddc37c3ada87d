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

function curveMetric(name: string, curve: Curve): Metric {
  return classMetric(name, 'max', (outputs, targets) => {
    const { classes, rowCount, values } = targets;
    const width = outputs.length / rowCount;
    const sorter = new RowSorter(rowCount);
    const keys = new Float64Array(rowCount);
    const areas = scoredColumns(targets).map((column) => {
      for (let row = 0; row < rowCount; row++) keys[row] = -outputs[row * width + column];
      const isPositive = (row: number) =>
        classes ? values[row] === column : values[row * width + column] === 1;
      return areaUnder(curve, keys, sorter.sort(keys), isPositive, weightsOfKnown(targets, column));
    });
    return meanOfDefined(areas);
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
