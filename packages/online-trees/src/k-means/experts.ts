// The experts of section 5.3. Each clusters the window anew.

import { log, permutation, runStepsSync, type Steps } from '@coppice/core';
import {
  addRow,
  kMeans,
  lloydFrom,
  oversampleCentres,
  type RowTable,
  sequentialKMeans,
} from '@coppice/linalg';

/** Clusters a window of scaled rows, the oldest first. Returns one centre or more, row-major. */
export type ClusteringExpert = (window: RowTable, clusters: number, seed: number) => Float64Array;

const LLOYD_ITERATIONS = 20;

function ones({ rowCount }: RowTable): Float64Array {
  return new Float64Array(rowCount).fill(1);
}

function centresOf(steps: Steps<{ readonly centres: Float64Array }>): Float64Array {
  return runStepsSync(steps).centres;
}

const lloyd: ClusteringExpert = (window, clusters, seed) => {
  const { rowCount, columnCount } = window;
  const order = permutation(rowCount, seed);
  const start = new Float64Array(clusters * columnCount);
  for (let at = 0; at < clusters; at++)
    addRow(window, order[at % rowCount], 1, start, at * columnCount);
  return centresOf(lloydFrom(window, ones(window), start, clusters, LLOYD_ITERATIONS));
};

/** k-means#, of Ailon, Jaiswal and Monteleoni: k rounds of `factor` · log k draws. */
function sharp(factor: number): ClusteringExpert {
  return (window, clusters, seed) => {
    const draws = Math.max(1, Math.round(factor * log(clusters)));
    return runStepsSync(oversampleCentres(window, ones(window), { rounds: clusters, draws, seed }));
  };
}

export const EXPERTS: Readonly<Record<string, ClusteringExpert>> = {
  lloyd,
  'kmeans++': (window, count, seed) =>
    centresOf(kMeans(window, ones(window), { count, seed, iterations: LLOYD_ITERATIONS })),
  sequential: (window, clusters) => runStepsSync(sequentialKMeans(window, clusters)),
  'kmeans#3': /* @__PURE__ */ sharp(3),
  'kmeans#2.25': /* @__PURE__ */ sharp(2.25),
  'kmeans#1.5': /* @__PURE__ */ sharp(1.5),
};
