import type { Progress } from '@coppice/core';
import { showStatus } from './terminal.js';

const BAR_WIDTH = 20;
const REDRAW_MILLISECONDS = 100;

function describeProgress({ stage, round, rounds, metrics }: Progress, seconds: number): string {
  const filled = rounds ? Math.round(BAR_WIDTH * Math.min(round / rounds, 1)) : 0;
  const bar = `[${'#'.repeat(filled).padEnd(BAR_WIDTH, '.')}]`;
  // The last measure is that of the validation rows, where there are any.
  const measures = Object.entries(metrics).reverse();
  return [
    stage === 'search' ? 'Choosing settings' : 'Training',
    rounds ? `${bar} ${round}/${rounds}` : round,
    `${seconds.toFixed(0)} s`,
    ...measures.map(([name, value]) => `${name} ${value.toPrecision(5)}`),
  ].join('  ');
}

/** A listener that draws the progress of one fit, on a terminal only. */
export function progressBar(): ((progress: Progress) => void) | undefined {
  if (!process.stderr.isTTY) return undefined;
  const start = performance.now();
  let drawn = Number.NEGATIVE_INFINITY;
  return (progress) => {
    const now = performance.now();
    if (now - drawn < REDRAW_MILLISECONDS) return;
    drawn = now;
    showStatus(describeProgress(progress, (now - start) / 1000));
  };
}
