import { definedSettings, holdOutRows } from '@coppice/boosting';
import {
  applyLink,
  CoppiceError,
  defineLearner,
  deriveSeed,
  fitPreprocessor,
  inBlocks,
  integerOption,
  type ModelHeader,
  numberOption,
  type OptionValues,
  type Sample,
  type Steps,
  scoreInBlocks,
  type Targets,
  type Training,
  valueOption,
} from '@coppice/core';
import { descendInBatches } from '@coppice/linalg';
import { columnOf, defaultLoss, meanOfKnown, rootMeanSquare } from '@coppice/losses';
import { Layers } from './layers.js';
import { DenseNetworkModel } from './model.js';

const MOST_UNITS = 4096;
const HELD_SHARE = 0.2;
/** By default, training passes over at most so many rows in all. */
const USUAL_ROW_VISITS = 500000;
const MOST_USUAL_EPOCHS = 1000;
/** Weights that take about as long as one value of `inBlocks`. */
const WEIGHTS_PER_VALUE = 32;

function isSizes(value: unknown): boolean {
  const isSize = (size: number) => Number.isInteger(size) && size >= 1 && size <= MOST_UNITS;
  return Array.isArray(value) && value.every(isSize);
}

const OPTIONS = {
  hidden: valueOption<readonly number[]>(
    'The units of each hidden layer; by default, 100 and 50.',
    `an array of whole numbers from 1 to ${MOST_UNITS}`,
    isSizes,
  ),
  dropout: numberOption('The share of hidden units left out of a pass.', 0.2, { min: 0, below: 1 }),
  learningRate: numberOption('The step of Adam.', 0.001, { above: 0 }),
  batchSize: integerOption('The rows of one step.', 32, { min: 1 }),
  epochs: integerOption('The most epochs; by default, fewer for more rows.', undefined, { min: 1 }),
  patience: integerOption('Epochs to wait for a lower validation loss.', 50, { min: 1 }),
};

type Settings = OptionValues<typeof OPTIONS> & { readonly epochs: number; readonly seed: number };

/** The linked outputs to aim for, row-major, and the center and scale that each was brought to. */
function aimsOf({ values, classes, rowCount, weights }: Targets, outputCount: number) {
  const units = Array.from({ length: outputCount }, () => ({ center: 0, scale: 1 }));
  if (classes && outputCount === 1) return { aims: values, units };
  const aims = new Float64Array(rowCount * outputCount);
  if (classes) {
    for (let row = 0; row < rowCount; row++) aims[row * outputCount + values[row]] = 1;
    return { aims, units };
  }
  units.forEach((unit, output) => {
    const column = columnOf(values, outputCount, output);
    unit.center = meanOfKnown(column, weights);
    const rests = column.map((value) => value - unit.center);
    unit.scale = rootMeanSquare(rests, weights);
    for (let row = 0; row < rowCount && unit.scale > 0; row++) {
      aims[row * outputCount + output] = rests[row] / unit.scale;
    }
  });
  return { aims, units };
}

/** A copy of the layers whose last one gives the user's units. */
function inUserUnits({ sizes, weights }: Layers, units: { center: number; scale: number }[]) {
  const scaled = weights.slice();
  const biasStart = scaled.length - units.length;
  const start = biasStart - sizes[sizes.length - 2] * units.length;
  for (let at = start; at < scaled.length; at++) {
    const { center, scale } = units[(at - start) % units.length];
    scaled[at] = scale * scaled[at] + (at >= biasStart ? center : 0);
  }
  return new Layers(sizes, scaled);
}

/** Trains from random weights. With `validation` it stops early, and keeps the best epoch. */
function* descend(
  header: ModelHeader,
  { data, targets }: Sample,
  settings: Settings,
  { report, validation }: Pick<Training, 'report' | 'validation'>,
) {
  const { outputCount, link } = header;
  const preprocessor = yield* fitPreprocessor(data, { extrapolation: 1 });
  const inputs = yield* preprocessor.transform(data.features);
  const width = preprocessor.columns.length;
  const sizes = Uint32Array.of(width, ...(settings.hidden ?? [100, 50]), outputCount);
  const layers = Layers.random(sizes, deriveSeed(settings.seed, 'weights'));
  const gradient = new Float64Array(layers.weights.length);
  const work = gradient.length / WEIGHTS_PER_VALUE;
  const { aims, units } = aimsOf(targets, outputCount);
  const meanWeight = targets.weights ? meanOfKnown(targets.weights) : 1;
  const errors = new Float64Array(outputCount);
  const objective = validation && defaultLoss().bind(validation.targets, targets);

  function addRow(row: number, batchSize: number, seed: number): void {
    for (let at = 0; at < width; at++) layers.input[at] = inputs[row * width + at];
    layers.forward(errors, { rate: settings.dropout, seed: deriveSeed(seed, row) });
    applyLink(link, errors, outputCount);
    const share = (targets.weights?.[row] ?? 1) / meanWeight / batchSize;
    for (let output = 0; output < outputCount; output++) {
      errors[output] = share * (errors[output] - aims[row * outputCount + output]);
    }
    layers.backward(errors, gradient);
  }

  function addGradient(rows: Uint32Array, seed: number): Steps {
    const addRows = (from: number, to: number) => {
      for (let at = from; at < to; at++) addRow(rows[at], rows.length, seed);
    };
    return inBlocks(rows.length, addRows, work);
  }

  function* endEpoch(round: number): Steps<number | undefined> {
    report({ stage: validation ? 'search' : 'train', round, rounds: settings.epochs, metrics: {} });
    if (!validation) return undefined;
    const model = new DenseNetworkModel(header, preprocessor, inUserUnits(layers, units));
    return objective?.value(yield* scoreInBlocks(model, validation.data.features, work));
  }

  const blocks = [{ values: layers.weights, gradient }];
  const problem = { blocks, itemCount: data.rowCount, addGradient, endEpoch };
  const epochs = yield* descendInBatches(problem, settings);
  return { preprocessor, layers: inUserUnits(layers, units), epochs };
}

function* train(training: Training, options: OptionValues<typeof OPTIONS>) {
  const { data, targets, seed, report } = training;
  const { outputCount, link } = defaultLoss().bind(targets);
  const { task, classes } = targets;
  const header = { schema: data.schema, task, classes, outputCount, link };
  const usual = Math.min(Math.ceil(USUAL_ROW_VISITS / data.rowCount), MOST_USUAL_EPOCHS);
  let settings = { ...options, epochs: options.epochs ?? usual, seed };
  const fold = training.validation ? undefined : yield* holdOutRows(training, HELD_SHARE, seed);
  if (fold) {
    const trial = yield* descend(header, fold, settings, { report, validation: fold.validation });
    settings = { ...settings, epochs: Math.max(trial.epochs, 1) };
  }
  const { preprocessor, layers, epochs } = yield* descend(header, training, settings, training);
  if (!layers.weights.every(Number.isFinite)) {
    throw new CoppiceError('DIVERGED', 'The network diverged. Lower its "learningRate".');
  }
  const record = { settings: definedSettings({ ...settings, epochs }) };
  return new DenseNetworkModel({ ...header, ...record }, preprocessor, layers);
}

/**
 * The small network that "Diffusion Boosted Trees" has as its mean estimator. It finds its number of
 * epochs on held-out rows, and then trains on all.
 */
export const denseNetwork = /* @__PURE__ */ defineLearner({
  name: 'denseNetwork',
  packageName: '@coppice/diffusion',
  description: 'A small fully connected network with leaky ReLUs.',
  tasks: ['regression', 'classification'],
  capabilities: { missingValues: true, categories: true, weights: true, sparse: true },
  options: OPTIONS,
  train,
});
