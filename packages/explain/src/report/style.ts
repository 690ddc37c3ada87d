import { Markup } from './markup.js';

export const STYLE = new Markup(`
:root { color-scheme: light; --ink: #1f2a26; --soft: #5b6762; --line: #dfe4e1; --main: #2a7f62; }
* { box-sizing: border-box; }
body {
  margin: 0; background: #f5f7f5; color: var(--ink); overflow-wrap: anywhere;
  font: 15px/1.45 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif;
}
main { max-width: 1200px; margin: 0 auto; padding: 32px 20px 40px; }
h1 { margin: 2px 0 4px; font-size: 28px; line-height: 1.2; }
h2 { margin: 34px 0 2px; font-size: 19px; }
h3 { margin: 0; font-size: 15px; }
p { margin: 0; color: var(--soft); }
b { color: var(--ink); font-weight: 600; }
.brand { color: var(--main); font-size: 12px; font-weight: 700; letter-spacing: .08em; text-transform: uppercase; }
.card, .metrics div { background: white; border: 1px solid var(--line); border-radius: 10px; }
.metrics { display: grid; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); gap: 12px; margin: 20px 0 0; }
.metrics div { padding: 10px 16px; }
.metrics dt { color: var(--soft); font-size: 13px; }
.metrics dt::first-letter { text-transform: uppercase; }
.metrics dd { margin: 0; font-size: 24px; font-weight: 600; font-variant-numeric: tabular-nums; }
.cards { display: flex; flex-wrap: wrap; gap: 12px; margin-top: 12px; }
.card { flex: 1 1 320px; min-width: 0; margin: 0; padding: 14px 16px; break-inside: avoid; }
.card p { font-size: 13px; }
.wide { flex-basis: 100%; }
.chart { display: block; width: 100%; max-width: 430px; height: auto; margin: 10px auto 0; overflow: visible; color: var(--soft); font-family: inherit; font-size: 11.5px; }
.chart text { white-space: pre; }
.legend { display: flex; flex-wrap: wrap; justify-content: center; gap: 2px 14px; margin: 8px 0 0; padding: 0; list-style: none; color: var(--soft); font-size: 12px; }
.legend i { display: inline-block; width: 9px; height: 9px; margin-right: 5px; border-radius: 50%; }
.settings { columns: 240px; column-gap: 32px; margin: 8px 0 0; font-size: 13px; }
.settings div { display: flex; justify-content: space-between; gap: 12px; padding: 3px 0; border-bottom: 1px solid var(--line); break-inside: avoid; }
.settings dt { flex: none; max-width: 70%; color: var(--soft); }
.settings dd { margin: 0; text-align: right; }
.notes { margin: 8px 0 0; padding-left: 18px; color: var(--soft); font-size: 13px; }
.when-wide { display: none; }
@media (min-width: 900px) {
  .when-wide { display: block; }
  .when-wide .chart { width: auto; max-width: 100%; }
  .when-narrow { display: none; }
}
@media (max-width: 480px) {
  main { padding: 20px 12px; }
  h1 { font-size: 23px; }
  .card { padding: 12px; }
}
@media print {
  body { background: white; }
}
`);
