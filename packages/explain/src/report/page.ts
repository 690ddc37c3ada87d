import type { Model } from '@coppice/core';
import { card } from './chart.js';
import { dependenceCards } from './dependence-cards.js';
import { describeAttribution, featureCards } from './feature-cards.js';
import type { Findings } from './findings.js';
import { fitCards } from './fit-cards.js';
import { formatCount, formatNumber, metricTitle } from './format.js';
import { type Content, html } from './markup.js';
import { STYLE } from './style.js';
import { treeCard } from './tree-card.js';

/** Should anything ever slip into the page, it can neither run nor fetch. */
const POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:";
const MOST_NAMED_TARGETS = 3;

function usualTitle({ targets: { names } }: Findings): string {
  if (names.length === 0) return 'Model report';
  return `Predicting ${names.length > MOST_NAMED_TARGETS ? `${names.length} targets` : names.join(', ')}`;
}

function describeProblem({ model, data }: Findings): string {
  const { task, kind, classes, rounds, schema } = model;
  const facts = [
    task[0].toUpperCase() + task.slice(1),
    classes && formatCount(classes.length, 'class', 'classes'),
    `${kind} model`,
    rounds !== undefined && formatCount(rounds, 'round'),
    formatCount(schema.features.length, 'feature'),
    `measured on ${formatCount(data.rowCount, 'row')}`,
  ];
  return facts.filter(Boolean).join(' · ');
}

function definitions(kind: string, entries: readonly (readonly [string, string])[]): Content {
  const items = entries.map(([name, value]) => html`<div><dt>${name}</dt><dd>${value}</dd></div>`);
  return items.length > 0 && html`<dl class="${kind}">${items}</dl>`;
}

function settingsCard({ settings, notes }: Model): Content {
  const entries = Object.entries(settings).map(
    ([name, value]) =>
      [name, typeof value === 'number' ? formatNumber(value, 4) : String(value)] as const,
  );
  if (entries.length + notes.length === 0) return undefined;
  const list =
    notes.length > 0 && html`<ul class="notes">${notes.map((note) => html`<li>${note}</li>`)}</ul>`;
  return card('Settings', undefined, [definitions('settings', entries), list], 'wide');
}

function section(title: string, lead: string, cards: readonly Content[]): Content {
  if (!cards.some(Boolean)) return undefined;
  return html`<section><h2>${title}</h2><p>${lead}</p>\n<div class="cards">${cards}</div></section>\n`;
}

function dependenceSection(findings: Findings): Content {
  const cards = dependenceCards(findings);
  const rug = 'Ticks mark where rows lie.';
  return findings.attribution.explanation.method === 'terms'
    ? section(
        'Effect curves',
        `What each of the top features adds, against its average. ${rug}`,
        cards,
      )
    : section(
        'Partial dependence',
        `The mean prediction if all rows had one value of a feature. ${rug}`,
        cards,
      );
}

export function renderPage(findings: Findings): string {
  const { model, title = usualTitle(findings) } = findings;
  const metrics = Object.entries(findings.metrics).map(
    ([name, value]) => [metricTitle(name), formatNumber(value, 4)] as const,
  );
  const sections = [
    section(
      'Fit',
      'If the model was trained on these rows, it will do worse on new ones.',
      fitCards(findings),
    ),
    section('Importance', describeAttribution(findings), featureCards(findings)),
    dependenceSection(findings),
    section('The model', '', [treeCard(model), settingsCard(model)]),
  ];
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title}</title>
<style>${STYLE}</style>
</head>
<body>
<main>
<header><p class="brand">Coppice report</p><h1>${title}</h1><p>${describeProblem(findings)}</p></header>
${definitions('metrics', metrics)}
${sections}
</main>
</body>
</html>
`.source;
}
