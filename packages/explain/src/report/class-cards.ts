// The confusion matrix and the calibration of a classifier.

import * as Plot from '@observablehq/plot';
import { COLOURS, card, drawChart, namedRows, numberScale } from './chart.js';
import type { Findings } from './findings.js';
import { formatNumber, formatPercent, shorten, textWidth } from './format.js';
import type { Content } from './markup.js';

const MOST_CLASSES = 12;
const PROBABILITY_BINS = 10;
const LONGEST_TILTED_LABEL = 84;

/** Weights by actual and then by predicted class. */
interface Confusion {
  readonly names: readonly string[];
  readonly counts: Float64Array;
}

/** Past the limit, the rarer classes share the last place. */
function placeClasses({ targets }: Findings, labels: readonly string[]) {
  if (labels.length <= MOST_CLASSES) return { names: labels, places: [...labels.keys()] };
  const sizes = new Uint32Array(labels.length);
  for (const value of targets.values) sizes[value]++;
  const bySize = [...labels.keys()].sort((one, other) => sizes[other] - sizes[one]);
  const kept = bySize.slice(0, MOST_CLASSES - 1).sort((one, other) => one - other);
  return {
    names: [...kept.map((position) => labels[position]), `${labels.length - kept.length} others`],
    places: labels.map((_, position) =>
      kept.includes(position) ? kept.indexOf(position) : kept.length,
    ),
  };
}

function confuseClasses(findings: Findings): Confusion {
  const { model, data, targets } = findings;
  const labels = (model.classes ?? []).map(String);
  const { names, places } = placeClasses(findings, labels);
  const placeOf = new Map(labels.map((label, position) => [label, places[position]]));
  const counts = new Float64Array(names.length * names.length);
  for (const [row, label] of model.predict(data, { baseScore: data.baseScore }).entries()) {
    const cell = places[targets.values[row]] * names.length + (placeOf.get(String(label)) ?? 0);
    counts[cell] += targets.weights?.[row] ?? 1;
  }
  return { names, counts };
}

type ForecastVisitor = (probability: number, isTrue: boolean, weight: number) => void;

/** Each label's probability, the second class's, or among more classes the largest. */
function forEachForecast({ targets, predictions }: Findings, visit: ForecastVisitor): void {
  const { rowCount, values, weights, classes } = targets;
  const width = predictions.length / rowCount;
  for (let row = 0; row < rowCount; row++) {
    const weight = weights?.[row] ?? 1;
    const first = row * width;
    let top = first;
    for (let cell = first; cell < first + width; cell++) {
      if (predictions[cell] > predictions[top]) top = cell;
      if (!classes && !Number.isNaN(values[cell]))
        visit(predictions[cell], values[cell] === 1, weight);
    }
    const shown = width === 2 ? first + 1 : top;
    if (classes) visit(predictions[shown], values[row] === shown - first, weight);
  }
}

function confuseLabels(findings: Findings): Confusion {
  const counts = new Float64Array(4);
  forEachForecast(findings, (probability, isTrue, weight) => {
    counts[2 * Number(isTrue) + Number(probability > 0.5)] += weight;
  });
  return { names: ['absent', 'present'], counts };
}

function confusionCard({ names, counts }: Confusion, caption: string): Content {
  const size = names.length;
  const cells = Array.from(counts, (count, cell) => {
    const [row, column] = [Math.floor(cell / size), cell % size];
    const total = counts.subarray(row * size, (row + 1) * size).reduce((sum, it) => sum + it);
    return { row, column, count, share: count / (total || 1) };
  });
  type Cell = (typeof cells)[number];
  const rowHeight = Math.max(180 / size, 19);
  const rows = namedRows(names, rowHeight);
  const columnWidth = (340 - (rows.marginLeft ?? 0)) / size;
  const isTilted = names.some((name) => textWidth(name) > columnWidth - 4) && columnWidth < 70;
  const labels = names.map((name) =>
    shorten(name, isTilted ? LONGEST_TILTED_LABEL : columnWidth - 4),
  );
  const marginBottom = isTilted ? 0.72 * Math.max(...labels.map(textWidth)) + 36 : 40;
  const write = ({ count, share }: Cell) =>
    size > 3
      ? formatNumber(count, 2).replaceAll(',', '')
      : `${formatNumber(count)}\n${formatPercent(share)}`;
  const chart = drawChart('Confusion matrix', {
    ...rows,
    height: size * rowHeight + 22 + marginBottom,
    marginTop: 22,
    marginRight: 4,
    marginBottom,
    x: numberScale('predicted', {
      domain: [-0.5, size - 0.5],
      ticks: [...names.keys()],
      tickFormat: (column: number) => labels[column],
      tickRotate: isTilted ? -45 : 0,
      grid: false,
      nice: false,
    }),
    y: { ...rows.y, label: 'actual', labelAnchor: 'top', labelArrow: 'none' },
    color: { type: 'linear', domain: [0, 1], range: ['#f0f5f2', '#1d6a50'] },
    marks: [
      Plot.rect(cells, {
        x1: ({ column }: Cell) => column - 0.5,
        x2: ({ column }: Cell) => column + 0.5,
        y1: ({ row }: Cell) => row - 0.5,
        y2: ({ row }: Cell) => row + 0.5,
        fill: 'share',
        inset: 1,
        rx: 3,
        title: ({ row, column, count }: Cell) =>
          `${names[row]} taken for ${names[column]}: ${formatNumber(count)}`,
      }),
      [false, true].map((isDark) =>
        Plot.text(
          cells.filter(({ count, share }) => count > 0 && share > 0.6 === isDark),
          {
            x: 'column',
            y: 'row',
            text: write,
            fill: isDark ? 'white' : COLOURS.ink,
            fontSize: size > 6 ? 9 : 12,
            lineHeight: 1.25,
            pointerEvents: 'none',
          },
        ),
      ),
    ],
  });
  return card('Confusion', caption, chart);
}

function calibrationCard(findings: Findings): Content {
  const bins = Array.from({ length: PROBABILITY_BINS }, () => ({ weight: 0, said: 0, found: 0 }));
  forEachForecast(findings, (probability, isTrue, weight) => {
    const position = Math.min(Math.floor(probability * PROBABILITY_BINS), PROBABILITY_BINS - 1);
    const bin = bins[Math.max(position, 0)];
    if (!bin) return;
    bin.weight += weight;
    bin.said += weight * probability;
    bin.found += weight * Number(isTrue);
  });
  const points = bins
    .filter(({ weight }) => weight > 0)
    .map(({ weight, said, found }) => ({ weight, x: said / weight, y: found / weight }));
  const { classes } = findings.targets;
  const single = classes?.length === 2 ? String(classes[1]) : 'the likeliest class';
  const percent = { domain: [0, 1], tickFormat: formatPercent };
  const chart = drawChart('Calibration', {
    x: numberScale(`probability of ${classes ? single : 'a label'}`, percent),
    y: numberScale('how often it was so', percent),
    r: { range: [2, 9] },
    marginRight: 20,
    marginTop: 28,
    marks: [
      Plot.line([0, 1], {
        x: Plot.identity,
        y: Plot.identity,
        stroke: COLOURS.muted,
        strokeDasharray: '4 3',
      }),
      Plot.line(points, { x: 'x', y: 'y', stroke: COLOURS.main, strokeWidth: 1.5 }),
      Plot.dot(points, { x: 'x', y: 'y', r: 'weight', fill: COLOURS.main, stroke: 'white' }),
    ],
  });
  return card(
    'Calibration',
    'Honest probabilities lie on the dashed line. Larger dots hold more rows.',
    chart,
  );
}

export function classCards(findings: Findings): Content {
  const confusion = findings.model.classes
    ? confusionCard(
        confuseClasses(findings),
        'Rows by class, shaded by their share of the actual class.',
      )
    : confusionCard(confuseLabels(findings), 'Over all labels of all rows.');
  return [confusion, calibrationCard(findings)];
}
