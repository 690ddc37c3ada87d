// Which features matter: three rankings, and the SHAP value of each row.

import { columnValues, type Model } from '@coppice/core';
import * as Plot from '@observablehq/plot';
import { innermostParts, isAdditive } from '../parts.js';
import {
  byScreen,
  CHART_WIDTH,
  COLOURS,
  card,
  drawChart,
  legend,
  namedRows,
  numberScale,
} from './chart.js';
import { type Findings, RANKED_FEATURES } from './findings.js';
import { formatCount, formatNumber, formatPercent, metricTitle, textWidth } from './format.js';
import { type Content, html } from './markup.js';

const NARROW_SWARM = { width: CHART_WIDTH, rows: 200, bins: 60, radius: 1.8, ticks: 4 };
const WIDE_SWARM = { width: 1080, rows: 500, bins: 220, radius: 2.2, ticks: 10 };
const SWARM_ROW_HEIGHT = 30;
const OTHER_DOTS = '#6f7a75';

type SwarmSize = typeof WIDE_SWARM;

function barChart(
  label: string,
  entries: readonly [string, number][],
  format = (it: number) => formatNumber(it),
) {
  const bars = entries
    .filter(([, value]) => Number.isFinite(value))
    .sort((one, other) => other[1] - one[1])
    .slice(0, RANKED_FEATURES)
    .map(([name, value], row) => ({ name, value, row, text: format(value) }));
  type Bar = (typeof bars)[number];
  const rows = namedRows(bars.map(({ name }) => name));
  return drawChart(label, {
    ...rows,
    height: (rows.height ?? 0) - 36,
    marginBottom: 4,
    marginRight: Math.max(...bars.map(({ text }) => textWidth(text)), 0) + 10,
    x: { axis: null, domain: [0, Math.max(...bars.map(({ value }) => value), Number.MIN_VALUE)] },
    marks: [
      Plot.rect(bars, {
        x1: 0,
        x2: ({ value }: Bar) => Math.max(value, 0),
        y1: ({ row }: Bar) => row - 0.32,
        y2: ({ row }: Bar) => row + 0.32,
        fill: COLOURS.main,
        rx: 2,
        title: 'name',
      }),
      Plot.text(bars, {
        x: ({ value }: Bar) => Math.max(value, 0),
        y: 'row',
        text: 'text',
        dx: 5,
        textAnchor: 'start',
      }),
    ],
  });
}

/** What the raw scores of a model measure. */
export function rawUnit({ header: { link }, task, classes }: Model): string {
  if (link === 'logistic') return 'log-odds';
  if (task === 'ordinal') return 'raw score';
  if (link === 'identity' && (classes || task === 'multilabel')) return 'probability';
  return link === 'identity' && task === 'regression' ? 'prediction' : 'raw score';
}

/** Offsets within ±0.4 that pile the dots of a row up where their values crowd. */
function pileUp(values: readonly number[], binWidth: number): number[] {
  const heights = new Map<number, number>();
  const places = values.map((value) => {
    const bin = Math.round(value / binWidth);
    const place = heights.get(bin) ?? 0;
    heights.set(bin, place + 1);
    return Math.ceil(place / 2) * (place % 2 === 0 ? 1 : -1);
  });
  const spacing = Math.min(0.4 / Math.max(...places.map(Math.abs), 1), 0.08);
  return places.map((place) => place * spacing);
}

/** Each cell's place among the known ones, from 0 to 1 in a few steps, or NaN. */
function shades(cells: Float64Array): Float64Array {
  const sorted = cells.filter((cell) => !Number.isNaN(cell)).sort();
  const middleRank = (cell: number) => (sorted.indexOf(cell) + sorted.lastIndexOf(cell)) / 2;
  const [least, most] = [middleRank(sorted[0]), middleRank(sorted[sorted.length - 1])];
  return cells.map((cell) =>
    Number.isNaN(cell) ? cell : Math.round((10 * (middleRank(cell) - least)) / (most - least)) / 10,
  );
}

function swarmDots(
  { model, attribution, output }: Findings,
  features: readonly number[],
  size: SwarmSize,
) {
  const { data, explanation } = attribution;
  const width = explanation.features.length + 1;
  const length = Math.min(data.rowCount, size.rows);
  const rows = Array.from({ length }, (_, at) => Math.floor((at * data.rowCount) / length));
  const values = features.map((feature) =>
    rows.map((row) => explanation.values[(row * model.outputCount + output) * width + feature]),
  );
  const finite = values.flat().filter(Number.isFinite);
  const binWidth = (Math.max(...finite) - Math.min(...finite)) / size.bins || 1;
  return features.flatMap((feature, position) => {
    const cells = columnValues(data.features, feature);
    const isOrdered = !model.schema.features[feature].levels;
    const shade = shades(Float64Array.from(rows, (row) => (isOrdered ? cells[row] : Number.NaN)));
    const offsets = pileUp(values[position], binWidth);
    return values[position].map((x, at) => ({ x, y: position + offsets[at], shade: shade[at] }));
  });
}

function swarmChart(findings: Findings, size: SwarmSize): Content {
  const { explanation, outputRanking } = findings.attribution;
  const features = outputRanking.slice(0, RANKED_FEATURES);
  const names = features.map((feature) => explanation.features[feature]);
  const dots = swarmDots(findings, features, size).filter(({ x }) => Number.isFinite(x));
  const plain = dots.filter(({ shade }) => Number.isNaN(shade));
  const shaded = dots.filter(({ shade }) => shade >= 0);
  const look = { x: 'x', y: 'y', r: size.radius, fillOpacity: 0.75 };
  const label = `change in ${rawUnit(findings.model)}`;
  const range = [COLOURS.low, COLOURS.middle, COLOURS.high];
  const chart = drawChart('SHAP summary', {
    ...namedRows(names, SWARM_ROW_HEIGHT),
    width: size.width,
    x: numberScale(label, { ticks: size.ticks, nice: false, inset: 4 }),
    color: { type: 'linear', domain: [0, 0.5, 1], range },
    marks: [
      Plot.ruleX([0], { stroke: COLOURS.muted }),
      Plot.dot(plain, { ...look, fill: OTHER_DOTS }),
      Plot.dot(shaded, { ...look, fill: 'shade' }),
    ],
  });
  const keys: [string, string][] = [
    ['low value', COLOURS.low],
    ['high value', COLOURS.high],
  ];
  if (plain.length > 0) keys.push(['category or missing', OTHER_DOTS]);
  return [chart, legend(keys)];
}

function summaryCard(findings: Findings): Content {
  const { model, attribution, output } = findings;
  if (attribution.outputRanking.length === 0) return undefined;
  const { isExact, outputs } = attribution.explanation;
  const isNamed = model.outputCount > 1 || model.task === 'classification';
  const subject = isNamed && html` of <b>${outputs[output]}</b>`;
  const caption = html`Each dot is a row: how far that feature moved its ${rawUnit(model)}${subject}.`;
  const charts = byScreen(swarmChart(findings, WIDE_SWARM), swarmChart(findings, NARROW_SWARM));
  return card(`SHAP summary${isExact ? '' : ' (estimate)'}`, caption, charts, 'wide');
}

function magnitudeCard({ model, attribution }: Findings): Content {
  const { explanation, magnitudes, ranking } = attribution;
  const entries = ranking.map((at): [string, number] => [explanation.features[at], magnitudes[at]]);
  const title = `Mean SHAP size${explanation.isExact ? '' : ' (estimate)'}`;
  return card(
    title,
    `How far a feature moves the ${rawUnit(model)} on average.`,
    barChart(title, entries),
  );
}

function shuffleCard({ shuffles }: Findings): Content {
  if (!shuffles) return undefined;
  const title = 'Permutation importance';
  const caption = `How much worse ${metricTitle(shuffles.metric)} gets when a feature is shuffled.`;
  return card(title, caption, barChart(title, Object.entries(shuffles.importance)));
}

function gainCard({ model, gains, attribution }: Findings): Content {
  // An additive model's own measure is the size of its terms, which is shown already.
  if (!gains || innermostParts(model).some((part) => isAdditive(part.model))) return undefined;
  const entries = attribution.explanation.features
    .map((name, feature): [string, number] => [name, gains[feature]])
    .filter(([, share]) => share > 0);
  if (entries.length === 0) return undefined;
  return card(
    'Gain',
    'The share of all that training gained.',
    barChart('Gain', entries, formatPercent),
  );
}

/** How the SHAP values were made. */
export function describeAttribution({ attribution: { explanation } }: Findings): string {
  const rows = formatCount(explanation.rowCount, 'row');
  if (explanation.method === 'tree-shap') return `SHAP values are exact, by TreeSHAP on ${rows}.`;
  if (explanation.isExact) return `SHAP values are the model’s exact terms, centred on ${rows}.`;
  return `SHAP values are a sampled estimate on ${rows}, as this kind of model has no exact ones.`;
}

export function featureCards(findings: Findings): Content[] {
  if (findings.attribution.ranking.length === 0) {
    return [card('No feature matters', 'No feature moves the score of any of these rows.', '')];
  }
  return [summaryCard, magnitudeCard, shuffleCard, gainCard].map((draw) => draw(findings));
}
