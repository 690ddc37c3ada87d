// Sets the parameters up for one of the paper's sets, as blocks for the optimiser.

import {
  type Dataset,
  deriveSeed,
  fitPreprocessor,
  normalAt,
  type Steps,
  type TreeEnsemble,
  uniformAt,
} from '@coppice/core';
import type { ParameterBlock } from '@coppice/linalg';
import { rootMeanSquare } from '@coppice/losses';
import {
  allocateMatrix,
  compile,
  type ObservedValues,
  observeValues,
  pathMatrices,
} from './compile.js';
import type { EnsembleParameters } from './network.js';
import { type ArborealSettings, isTuned, TUNED_SETS } from './options.js';
import { type Gradients, layOut, type NetworkParameters, zeroGradients } from './parameters.js';

/** Parameters, ready to train. */
export interface Trainable {
  readonly parameters: EnsembleParameters;
  readonly gradients: Gradients;
  readonly blocks: readonly ParameterBlock[];
  /** The size of a typical leaf, unless units are raw. */
  readonly leafUnit?: number;
}

/** Moves each soft threshold to the value of a random row. */
function drawThresholds(
  { source, thresholds }: NetworkParameters,
  observed: ObservedValues,
  seed: number,
): void {
  for (const { tree, firstSplit } of layOut(source.trees).cells) {
    tree.feature.forEach((feature, node) => {
      const values = observed.get(feature) ?? [];
      const split = firstSplit + node;
      thresholds[split] =
        values[Math.floor(uniformAt(seed, split) * values.length)] ?? thresholds[split];
    });
  }
}

function* addMatrices(
  parameters: EnsembleParameters,
  data: Dataset,
  settings: ArborealSettings,
): Steps<EnsembleParameters> {
  if (!isTuned(settings, 'paths')) return parameters;
  const paths = pathMatrices(parameters.source);
  if (!isTuned(settings, 'selectors')) return { ...parameters, paths };
  const preprocessor = yield* fitPreprocessor(data, { standardize: settings.standardize });
  const weights = allocateMatrix(
    'selectors',
    parameters.slopes.length * preprocessor.columns.length,
  );
  return {
    ...parameters,
    paths,
    selectors: { preprocessor, weights, sharpness: settings.splitSharpness },
  };
}

/** Compiles `source` for training on `data`. */
export function* makeTrainable(
  source: TreeEnsemble,
  data: Dataset,
  settings: ArborealSettings,
  seed: number,
): Steps<Trainable> {
  const observed = yield* observeValues(source, data.features);
  const compiled = yield* compile(source, observed, settings);
  const parameters = yield* addMatrices({ ...compiled, source }, data, settings);
  const { thresholds, leafValues, slopes, routing, paths, selectors } = parameters;
  const leafUnit = rootMeanSquare(leafValues) || 1;
  if (settings.randomStart && isTuned(settings, 'thresholds')) {
    drawThresholds(parameters, observed, deriveSeed(seed, 'thresholds'));
  }
  if (settings.randomStart && isTuned(settings, 'leafValues')) {
    const stream = deriveSeed(seed, 'leaves');
    // All trees together then start about as far from the base as one of them did.
    const deviation = leafUnit / Math.sqrt(routing.length);
    leafValues.set(leafValues.map((_, at) => deviation * normalAt(stream, at)));
  }

  const none = new Float64Array(0);
  const values = {
    thresholds,
    leafValues,
    paths: paths ?? none,
    selectors: selectors?.weights ?? none,
  };
  const units = {
    thresholds: slopes.map((slope) => (slope > 0 ? settings.splitSharpness / slope : 0)),
    leafValues: leafUnit,
    paths: 1 / routing.reduce((most, own) => Math.max(most, own), 1),
    selectors: 1 / Math.max(selectors?.preprocessor.columns.length ?? 1, 1),
  };
  const gradients = zeroGradients(parameters);
  const blocks = TUNED_SETS[settings.tune].map((part) => ({
    values: values[part],
    gradient: gradients[part],
    ...(settings.standardize && { units: units[part], anchor: values[part].slice() }),
  }));
  return { parameters, gradients, blocks, leafUnit: settings.standardize ? leafUnit : undefined };
}
