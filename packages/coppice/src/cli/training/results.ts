import type { Dataset, Model } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { save } from '@coppice/serialization';
import { heedInterrupt } from '../interrupt.js';
import { csvLine, writeOutput } from '../output.js';
import { roundNumber, say, sayNotes, showStatus } from '../terminal.js';
import type { Request } from './request.js';

/** A setting with an entry for each column is shown only in part. */
const LONG_TEXT = /^(.{120}).{2,}$/su;

/** A model, and the seconds that fitting it took. */
export interface Fit {
  readonly model: Model;
  readonly seconds: number;
}

/** Times a fit. `explain` may reword its error. */
export async function timeFit(
  fit: () => Promise<Model>,
  explain: (error: unknown) => unknown,
): Promise<Fit> {
  showStatus('Preparing');
  const start = performance.now();
  try {
    return { model: await fit(), seconds: (performance.now() - start) / 1000 };
  } catch (error) {
    throw explain(error);
  } finally {
    showStatus('');
  }
}

function formatHistory({ history }: Model): string {
  const columns = Object.values(history);
  const length = Math.max(0, ...columns.map((values) => values.length));
  const lines = Array.from({ length }, (_, index) => {
    const cells = columns.map((values) => values[index] ?? Number.NaN);
    return csvLine([index + 1, ...cells.map((value) => (Number.isNaN(value) ? '' : value))]);
  });
  return csvLine(['round', ...Object.keys(history)]) + lines.join('');
}

function sayValues(title: string, values: Readonly<Record<string, unknown>>): void {
  const show = (value: unknown) =>
    typeof value === 'number' ? roundNumber(value) : String(value).replace(LONG_TEXT, '$1…');
  const pairs = Object.entries(values).map(([name, value]) => `${name}=${show(value)}`);
  if (pairs.length > 0) say(`${title}: ${pairs.join(' ')}`);
}

/** Writes the model and its history, and says how the fit went. */
export async function writeResults(
  request: Request,
  { model, seconds }: Fit,
  validation?: Dataset,
) {
  const { learner, signal } = request;
  const { out, history, threads } = request.flags;
  const bytes = save(model);
  await heedInterrupt(signal);
  await writeOutput(out, [bytes]);
  if (history !== undefined) await writeOutput(history, [formatHistory(model)]);

  if (history !== undefined && Object.keys(model.history).length === 0) {
    sayNotes([`${learner.name} recorded no measures, so ${history} has no rows.`]);
  }
  sayNotes(model.notes);
  sayValues('Settings', model.settings);
  if (validation) sayValues('Validation', evaluate(model, validation, { threads }));
  say(`Fitted ${learner.name} in ${seconds.toFixed(1)} s and saved it to ${out}`);
}
