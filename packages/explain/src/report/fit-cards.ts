// How well the model does: its learning curve, and its errors by task.

import { chooseSubset } from '@coppice/core';
import * as Plot from '@observablehq/plot';
import { outputNames } from '../names.js';
import {
  COLOURS,
  card,
  drawChart,
  namedRows,
  numberScale,
  seriesColour,
  seriesLegend,
} from './chart.js';
import { classCards } from './class-cards.js';
import type { Findings } from './findings.js';
import { formatCount, formatNumber, metricTitle, spaced } from './format.js';
import type { LearningCurve } from './learning-curve.js';
import type { Content } from './markup.js';

const MOST_DOTS = 1000;
const MOST_CURVE_POINTS = 300;
const MOST_GRADES = 10;

interface Pair {
  readonly actual: number;
  readonly predicted: number;
}

function curveCard({ metric, axis, isRecorded, series }: LearningCurve, rounds = 0): Content {
  const lines = series.map(({ points }, position) => {
    const stride = Math.ceil(points.length / MOST_CURVE_POINTS);
    const shown = points.filter(
      ([, value], at) => Number.isFinite(value) && (at % stride === 0 || at === points.length - 1),
    );
    return Plot.line(shown, { stroke: seriesColour(position), strokeWidth: 2 });
  });
  const isCut = isRecorded && rounds > 0 && rounds < series[0].points.length;
  const cut = isCut
    ? Plot.ruleX([rounds], { stroke: COLOURS.muted, strokeDasharray: '4 3' })
    : null;
  const chart = drawChart('Learning curve', {
    x: numberScale(axis, { grid: false, nice: false, zero: true }),
    y: numberScale(metricTitle(metric)),
    marks: [cut, ...lines],
  });
  const names = series.map(({ name }) => spaced(name));
  const kept = isCut ? ` The model keeps ${formatCount(rounds, 'round')}.` : '';
  const caption = isRecorded
    ? `As recorded in training (${names.join(', ')}).${kept}`
    : 'The model cut short, and measured on these rows.';
  return card('Learning curve', caption, [chart, seriesLegend(names)]);
}

/** A sample of the rows, with the target at position `target` and the prediction at `column`. */
function pairsOf({ targets, predictions }: Findings, target: number, column: number): Pair[] {
  const { rowCount, names, values, weights } = targets;
  const width = predictions.length / rowCount;
  return Array.from(chooseSubset(rowCount, MOST_DOTS, 0))
    .filter((row) => weights?.[row] !== 0)
    .map((row) => ({
      actual: values[row * names.length + target],
      predicted: predictions[row * width + column],
    }))
    .filter(({ actual, predicted }) => Number.isFinite(actual - predicted));
}

function dots(pairs: readonly Pair[], y: (pair: Pair) => number): Plot.Markish {
  const fillOpacity = pairs.length > 200 ? 0.3 : 0.6;
  return Plot.dot(pairs, { x: 'predicted', y, r: 2.2, fill: COLOURS.main, fillOpacity });
}

function residualCards(findings: Findings): Content {
  const { model, targets, predictions, output } = findings;
  const width = predictions.length / targets.rowCount;
  // A model of quantiles has several outputs for each target.
  const target = Math.floor((output * targets.names.length) / model.outputCount);
  const column = width === model.outputCount ? output : target;
  const pairs = pairsOf(findings, target, column);
  const ends = pairs.flatMap(({ actual, predicted }) => [actual, predicted]);
  const domain = [Math.min(...ends), Math.max(...ends)];
  if (pairs.length === 0) return undefined;
  // An imported model does not know the name of its target.
  const names = model.schema.targets.length > 0 ? outputNames(model, width) : targets.names;
  const xLabel = `predicted ${names[column]}`;
  const guide = { stroke: COLOURS.ink, strokeOpacity: 0.6, strokeDasharray: '4 3' };
  const against = drawChart('Actual against predicted values', {
    x: numberScale(xLabel, { domain }),
    y: numberScale(`actual ${targets.names[target]}`, { domain }),
    marks: [
      dots(pairs, ({ actual }) => actual),
      Plot.line(
        domain.map((end) => [end, end]),
        guide,
      ),
    ],
  });
  const residuals = drawChart('Residuals against predicted values', {
    x: numberScale(xLabel),
    y: numberScale('actual − predicted'),
    marks: [dots(pairs, ({ actual, predicted }) => actual - predicted), Plot.ruleY([0], guide)],
  });
  const shown = `Each dot is one of ${formatCount(pairs.length, 'row')}.`;
  return [
    card('Actual and predicted', `${shown} A perfect model would put them on the line.`, against),
    card('Residuals', 'A bend or a funnel shows errors that depend on the prediction.', residuals),
  ];
}

function gradeCard(findings: Findings): Content {
  const pairs = pairsOf(findings, 0, 0);
  const grades = [...new Set(pairs.map(({ actual }) => actual))].sort((one, other) => other - one);
  if (grades.length > MOST_GRADES)
    return scoreCard(findings, 'Scores by relevance', 'Relevant rows should score higher.');
  const boxes = grades.map((grade, row) => {
    const scores = Float64Array.from(
      pairs.filter(({ actual }) => actual === grade),
      (it) => it.predicted,
    ).sort();
    const at = (share: number) => scores[Math.round(share * (scores.length - 1))];
    return { row, least: at(0.05), low: at(0.25), middle: at(0.5), high: at(0.75), most: at(0.95) };
  });
  const band = {
    y1: ({ row }: { row: number }) => row - 0.28,
    y2: ({ row }: { row: number }) => row + 0.28,
  };
  const chart = drawChart('Scores by relevance', {
    ...namedRows(
      grades.map((grade) => `relevance ${formatNumber(grade)}`),
      38,
    ),
    x: numberScale('score'),
    marks: [
      Plot.ruleY(boxes, { y: 'row', x1: 'least', x2: 'most', stroke: COLOURS.main }),
      Plot.rect(boxes, { ...band, x1: 'low', x2: 'high', fill: COLOURS.main, rx: 2 }),
      Plot.ruleX(boxes, { ...band, x: 'middle', stroke: 'white', strokeWidth: 2 }),
    ],
  });
  return card(
    'Scores by relevance',
    'The middle half and the middle 90% of the scores of each grade.',
    chart,
  );
}

/** For scores that order the rows, but are not in the units of the target. */
function scoreCard(findings: Findings, title: string, caption: string): Content {
  const chart = drawChart(title, {
    x: numberScale('score'),
    y: numberScale(findings.targets.names[0]),
    marks: [dots(pairsOf(findings, 0, 0), ({ actual }) => actual)],
  });
  return card(title, caption, chart);
}

function errorCards(findings: Findings): Content {
  const { task, settings } = findings.model;
  if (task === 'clustering') return undefined;
  if (task === 'ranking') return gradeCard(findings);
  if (task !== 'regression') return classCards(findings);
  if (settings.loss !== 'cox') return residualCards(findings);
  return scoreCard(findings, 'Time by hazard', 'Rows of higher hazard should end sooner.');
}

export function fitCards(findings: Findings): Content[] {
  const { curve, model } = findings;
  return [errorCards(findings), curve && curveCard(curve, model.rounds)];
}
