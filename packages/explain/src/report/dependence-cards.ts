// How the prediction moves with each of the top features.

import { type ColumnSchema, columnValues } from '@coppice/core';
import * as Plot from '@observablehq/plot';
import type { Dependence } from '../dependence.js';
import {
  COLOURS,
  card,
  drawChart,
  namedRows,
  numberScale,
  seriesColour,
  seriesLegend,
} from './chart.js';
import { rawUnit } from './feature-cards.js';
import type { Findings } from './findings.js';
import { formatPercent } from './format.js';
import type { Content } from './markup.js';

const CURVE_HEIGHT = 210;
const MOST_RUG_MARKS = 120;
/** A curve of so few points shows them. */
const MOST_MARKED_POINTS = 12;

const RUG_MARK = {
  draw(context: CanvasPath) {
    context.moveTo(0, 0);
    context.lineTo(0, -4);
  },
};

/** What all the charts share, so that they can be compared. */
interface Frame {
  /** Positions among the outputs of a dependence. */
  readonly outputs: readonly number[];
  readonly scale: Plot.ScaleOptions;
}

function chooseOutputs({ model, output }: Findings, { outputs }: Dependence): number[] {
  const count = outputs.length;
  if (model.classes?.length === 2 && count === 2) return [1];
  const isOneScale = model.task !== 'regression' || model.schema.targets.length === 1;
  if (isOneScale && count <= COLOURS.series.length) return [...outputs.keys()];
  return [model.outputCount === 1 ? count - 1 : Math.floor((output * count) / model.outputCount)];
}

function chooseFrame(findings: Findings): Frame {
  const { model, dependences, attribution } = findings;
  const names = dependences[0].outputs;
  const outputs = chooseOutputs(findings, dependences[0]);
  const shown = dependences.flatMap(({ means }) =>
    [...means].filter(
      (mean, cell) => Number.isFinite(mean) && outputs.includes(cell % names.length),
    ),
  );
  const domain = [Math.min(...shown), Math.max(...shown)];
  const subject = outputs.length === 1 ? names[outputs[0]] : undefined;
  if (attribution.explanation.method === 'terms') {
    return { outputs, scale: numberScale(`effect on ${rawUnit(model)}`, { domain }) };
  }
  if (model.classes || model.task === 'multilabel') {
    const label = subject === undefined ? 'probability' : `probability of ${subject}`;
    const tickFormat = domain[1] - domain[0] > 0.05 ? { tickFormat: formatPercent } : {};
    return { outputs, scale: numberScale(label, { domain, ...tickFormat }) };
  }
  const isTarget = model.task === 'regression' && model.schema.targets.length > 0;
  const label = isTarget && subject !== undefined ? `predicted ${subject}` : 'mean prediction';
  return { outputs, scale: numberScale(label, { domain }) };
}

function seriesOf({ values, outputs, means }: Dependence, output: number): number[] {
  return values.map((_, point) => means[point * outputs.length + output]);
}

function levelChart(dependence: Dependence, { outputs, scale }: Frame): Content {
  const leading = seriesOf(dependence, outputs[0]);
  const order = [...leading.keys()].sort((one, other) => leading[other] - leading[one]);
  const names = order.map((point) => String(dependence.values[point]));
  const rows = namedRows(names, Math.min(Math.max((CURVE_HEIGHT - 44) / names.length, 17), 40));
  const dots = outputs.map((output, position) => {
    const means = seriesOf(dependence, output);
    const points = order.map((point, row) => [means[point], row]);
    return Plot.dot(points, { r: 4, fill: seriesColour(position) });
  });
  return drawChart(`Dependence on ${dependence.feature}`, {
    ...rows,
    x: { ...scale, ticks: 4 },
    marks: [Plot.ruleY([...names.keys()], { strokeOpacity: 0.1 }), dots],
  });
}

function curveChart(
  dependence: Dependence,
  column: ColumnSchema,
  cells: Float64Array,
  frame: Frame,
) {
  const grid = dependence.values.map(Number);
  const lines = frame.outputs.map((output, position) => {
    const points = seriesOf(dependence, output).map((mean, point) => [grid[point], mean]);
    const colour = seriesColour(position);
    return [
      Plot.line(points, { stroke: colour, strokeWidth: 2 }),
      grid.length <= MOST_MARKED_POINTS ? Plot.dot(points, { r: 2.5, fill: colour }) : null,
    ];
  });
  const inside = cells.filter((cell) => cell >= grid[0] && cell <= grid[grid.length - 1]);
  const stride = Math.ceil(inside.length / MOST_RUG_MARKS);
  const rug = Array.from(inside.filter((_, at) => at % stride === 0));
  const bare = { label: null, grid: false, nice: false, inset: 4 };
  const dates = { type: 'utc', ticks: 4, tickSize: 0, tickPadding: 7 } as const;
  return drawChart(`Dependence on ${dependence.feature}`, {
    height: CURVE_HEIGHT,
    marginBottom: column.type === 'date' ? 38 : 26,
    x: column.type === 'date' ? { ...dates, ...bare } : numberScale('', bare),
    y: { ...frame.scale, insetBottom: 12 },
    marks: [
      Plot.vector(rug, {
        x: Plot.identity,
        frameAnchor: 'bottom',
        anchor: 'start',
        shape: RUG_MARK,
        strokeOpacity: 0.2,
        strokeWidth: 1,
      }),
      lines,
    ],
  });
}

export function dependenceCards(findings: Findings): Content[] {
  const { model, dependences, attribution } = findings;
  if (dependences.length === 0) return [];
  const frame = chooseFrame(findings);
  return dependences.map((dependence) => {
    const feature = attribution.explanation.features.indexOf(dependence.feature);
    const column = model.schema.features[feature];
    const chart =
      column.levels || column.type === 'boolean'
        ? levelChart(dependence, frame)
        : curveChart(dependence, column, columnValues(attribution.data.features, feature), frame);
    const names = frame.outputs.map((output) => dependence.outputs[output]);
    return card(dependence.feature, undefined, [chart, seriesLegend(names)]);
  });
}
