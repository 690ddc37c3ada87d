import { type RowMean, resolveMean, runStepsSync, type Start } from '@coppice/core';

/** A start whose score for each output follows from a mean over the rows. */
export function startFromMeans(outputCount: number, meanFor: (output: number) => RowMean): Start {
  const start = () =>
    new Float64Array(outputCount).map((_, output) => runStepsSync(resolveMean(meanFor(output))));
  return Object.assign(start, { meanFor });
}

/** The same start, marked as one that needs all rows at once. */
export function withoutMeans(start: Start): Start {
  return () => start();
}
