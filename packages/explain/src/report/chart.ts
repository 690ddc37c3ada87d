// What all charts share. Scales see only numbers and positions: given a user's text, the plotting
// library would take "red" for a colour and "2020-01-01" for a date.

import * as Plot from '@observablehq/plot';
import { parseHTML } from 'linkedom';
import { formatNumber, shorten, textWidth } from './format.js';
import { type Content, html, type Markup, svgMarkup } from './markup.js';

/** Charts are drawn this wide and scale with their card, which keeps text legible on a phone. */
export const CHART_WIDTH = 360;
const CHART_HEIGHT = 240;
const ROW_HEIGHT = 24;
const MOST_LABEL_WIDTH = 132;

export const COLOURS = {
  main: '#2a7f62',
  low: '#2b74c7',
  middle: '#b9b2c4',
  high: '#d6453d',
  muted: '#97a09c',
  ink: '#1f2a26',
  series: ['#2a7f62', '#d9822b', '#2b74c7', '#b04a86', '#7a6bc4', '#7d7a2e'],
};

export function drawChart(description: string, options: Plot.PlotOptions): Content {
  const { document } = parseHTML('<!doctype html><html></html>');
  const chart = Plot.plot({
    document,
    width: CHART_WIDTH,
    height: CHART_HEIGHT,
    marginTop: 24,
    marginRight: 16,
    marginBottom: 40,
    marginLeft: 48,
    className: 'chart',
    ariaLabel: description,
    ...options,
  });
  chart.setAttribute('role', 'img');
  return svgMarkup(chart);
}

function formatTick(value: number, _position: number, ticks: Iterable<number> = [value]): string {
  const largest = Math.max(...Array.from(ticks, Math.abs));
  const suits = (unit: number) =>
    largest < 1000 * unit && [...ticks].every((tick) => Number.isInteger((10 * tick) / unit));
  if (value === 0) return '0';
  if (largest >= 1e6 && suits(1e6)) return `${formatNumber(value / 1e6, 4)}M`;
  if (largest >= 1e4 && suits(1e3)) return `${formatNumber(value / 1e3, 4)}k`;
  return formatNumber(value, 10).replaceAll(',', '');
}

/** A scale of numbers with a title. */
export function numberScale(label: string, more: Plot.ScaleOptions = {}): Plot.ScaleOptions {
  return {
    type: 'linear',
    label: shorten(label, CHART_WIDTH - 70),
    labelArrow: 'none',
    ticks: 5,
    tickSize: 0,
    tickPadding: 7,
    tickFormat: formatTick,
    grid: true,
    nice: true,
    ...more,
  };
}

/** The options of a chart with a named row for each of `names`, at y = 0, 1, … from the top. */
export function namedRows(names: readonly string[], rowHeight = ROW_HEIGHT): Plot.PlotOptions {
  const labels = names.map((name) => shorten(name, MOST_LABEL_WIDTH));
  return {
    height: Math.max(names.length, 2) * rowHeight + 44,
    marginTop: 4,
    marginLeft: Math.max(...labels.map(textWidth), 12) + 12,
    y: {
      type: 'linear',
      domain: [names.length - 0.5, -0.5],
      ticks: [...names.keys()],
      tickFormat: (row: number) => labels[row],
      tickSize: 0,
      tickPadding: 8,
      label: null,
    },
  };
}

export function legend(entries: readonly (readonly [name: string, colour: string])[]): Markup {
  const items = entries.map(
    ([name, colour]) => html`<li><i style="background:${colour}"></i>${name}</li>`,
  );
  return html`<ul class="legend">${items}</ul>`;
}

/** A key to the series of a chart, if it has several. */
export function seriesLegend(names: readonly string[]): Content {
  return names.length > 1 && legend(names.map((name, at) => [name, seriesColour(at)]));
}

export function seriesColour(position: number): string {
  return COLOURS.series[position % COLOURS.series.length];
}

/** Two forms of one chart, of which the page shows the one that suits the screen. */
export function byScreen(wide: Content, narrow: Content): Markup {
  return html`<div class="when-wide">${wide}</div><div class="when-narrow">${narrow}</div>`;
}

export function card(title: string, caption: Content, body: Content, kind = ''): Markup {
  const text = caption && html`<p>${caption}</p>`;
  return html`<figure class="card ${kind}"><figcaption><h3>${title}</h3>${text}</figcaption>${body}</figure>\n`;
}
