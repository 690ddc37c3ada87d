import { definedSettings, takeSample } from '@coppice/boosting';
import {
  bareHeader,
  CoppiceError,
  columnValues,
  defineLearner,
  deriveSeed,
  type Sample,
  type Steps,
  type Training,
  type Tree,
} from '@coppice/core';
import { columnOf, meanOfKnown, rootMeanSquare } from '@coppice/losses';
import { trainChain } from './chain.js';
import { chooseColumns, chosenLearner, fitEstimator } from './estimator.js';
import { countChains, type Frame, logit, toChainRows, toChainUnits } from './frame.js';
import { type BinnedColumn, binColumn } from './growth/columns.js';
import { Copies } from './growth/copies.js';
import { CopyGrower } from './growth/grower.js';
import { DiffusionModel } from './model.js';
import { DIFFUSION_OPTIONS, type DiffusionSettings } from './options.js';
import { makeSchedule } from './schedule.js';

const PAPER_COPIES = 100;
const USUAL_COPIES_IN_ALL = 50000;
/** Each takes 45 bytes. */
const MOST_COPIES_IN_ALL = 1 << 25;

const CAPABILITIES = { missingValues: true, categories: true, weights: true, sparse: true };

/** The copies of each row. It refuses what cannot be done before any time is spent. */
function planCopies({ targets }: Training, settings: DiffusionSettings): number {
  if (targets.names.length > 1) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `diffusion models one target, but got ${targets.names.length}. Fit a model for each.`,
    );
  }
  if (targets.classes && settings.residuals) {
    throw new CoppiceError('INVALID_OPTION', 'Option "residuals" of diffusion is for regression.');
  }
  const rowCount = Math.min(targets.rowCount, settings.maxRows);
  const shared = Math.ceil(USUAL_COPIES_IN_ALL / rowCount / countChains(targets.classes));
  const copies = settings.copies ?? Math.min(shared, PAPER_COPIES);
  if (rowCount * copies <= MOST_COPIES_IN_ALL) return copies;
  throw new CoppiceError(
    'UNSUPPORTED',
    `${copies} copies of ${rowCount} rows are more than the limit of ${MOST_COPIES_IN_ALL}. ` +
      'Lower "copies" or "maxRows".',
  );
}

function chooseUnits(
  training: Training,
  { targets }: Sample,
  guides: Float64Array,
  settings: DiffusionSettings,
): Omit<Frame, 'columns'> {
  const priorByGuide = settings.priorMean === 'estimate';
  if (targets.classes) {
    const scale = -logit(settings.labelClip);
    return { offsetByGuide: false, priorByGuide, center: 0, scale, low: -scale, high: scale };
  }
  const offsetByGuide = settings.residuals ?? priorByGuide;
  const center = meanOfKnown(targets.values, targets.weights);
  const rests = targets.values.map((value, row) => value - (offsetByGuide ? guides[row] : center));
  return {
    offsetByGuide,
    priorByGuide,
    center,
    scale: rootMeanSquare(rests, targets.weights),
    low: training.targets.values.reduce((least, value) => Math.min(least, value)),
    high: training.targets.values.reduce((most, value) => Math.max(most, value)),
  };
}

function* trainChains(
  training: Training,
  { data, targets }: Sample,
  allGuides: Float64Array,
  frame: Frame,
  settings: DiffusionSettings & { readonly copies: number },
): Steps<Tree[][]> {
  const shared: BinnedColumn[] = [];
  for (const column of frame.columns) {
    shared.push(
      yield* binColumn(columnValues(data.features, column), data.schema.features[column]),
    );
  }
  const given = targets.weights ?? new Float64Array(data.rowCount).fill(1);
  const meanWeight = meanOfKnown(given);
  const weights = given.map((weight) => weight / meanWeight);
  const copies = new Copies(data.rowCount, settings.copies);
  const process = { schedule: makeSchedule(settings.steps), variant: settings.variant };
  const chainCount = countChains(targets.classes);
  const rounds = chainCount * settings.steps;
  let round = 0;
  const report = () => training.report({ stage: 'train', round: ++round, rounds, metrics: {} });

  const chains: Tree[][] = [];
  for (let chain = 0; chain < chainCount; chain++) {
    const guides = columnOf(allGuides, chainCount, chain);
    const ownClass = chainCount === 1 ? 1 : chain;
    const clean = targets.values.map((value, row) => {
      if (targets.classes) return value === ownClass ? 1 : -1;
      return toChainUnits(frame, value, guides[row]);
    });
    const grower = new CopyGrower([...shared, yield* binColumn(guides)], weights, copies, settings);
    const rows = { ...toChainRows(frame, data.features, guides), clean };
    const seed = deriveSeed(training.seed, 'chain', chain);
    chains.push(yield* trainChain(process, grower, rows, seed, report));
  }
  return chains;
}

function* train(training: Training, options: DiffusionSettings): Steps<DiffusionModel> {
  const { targets, data, seed } = training;
  const settings = { ...options, copies: planCopies(training, options) };
  const { estimator, rows, guides } = yield* fitEstimator(training, settings);
  const sample = yield* takeSample(training, rows);
  const columns = yield* chooseColumns(training, estimator, settings.maxColumns);
  const frame = { columns, ...chooseUnits(training, sample, guides, settings) };
  const chains = yield* trainChains(training, sample, guides, frame, settings);
  const notes = [...estimator.notes];
  if (rows.length < data.rowCount) {
    notes.push(`The spread was learned from ${rows.length} of the rows; see "maxRows".`);
  }
  if (columns.length < data.schema.features.length) {
    notes.push(`The spread was learned from ${columns.length} of the features; see "maxColumns".`);
  }
  const header = {
    ...bareHeader(estimator.header),
    history: estimator.header.history,
    notes,
    settings: definedSettings({
      ...settings,
      mean: settings.meanLearner?.name ?? settings.mean ?? 'gbdt',
      meanLearner: undefined,
      residuals: frame.offsetByGuide,
      labelClip: targets.classes && settings.labelClip,
      seed,
    }),
  };
  const baseRate =
    targets.classes?.length === 2 ? meanOfKnown(targets.values, targets.weights) : 0.5;
  return new DiffusionModel(header, {
    estimator,
    frame,
    variant: settings.variant,
    chains,
    baseRate,
  });
}

/**
 * The whole distribution of a target given the features, from "Diffusion Boosted Trees" by Xizewen
 * Han and Mingyuan Zhou: a denoising diffusion with one tree for each step.
 */
export const diffusion = /* @__PURE__ */ defineLearner({
  name: 'diffusion',
  packageName: '@coppice/diffusion',
  description:
    'Draws from the distribution of the target: for intervals, several peaks or uneven spread.',
  tasks: ['regression', 'classification'],
  capabilities: CAPABILITIES,
  options: DIFFUSION_OPTIONS,
  tuning: {
    ranges: {
      maxLeaves: { min: 15, max: 255, scale: 'log' },
      minLeafRows: { min: 5, max: 100, scale: 'log' },
      splitPenalty: { min: 1, max: 16, scale: 'log' },
    },
  },
  configure(options) {
    const learner = chosenLearner(options);
    if (!learner) return {};
    const { missingValues, categories, weights, sparse } = learner.capabilities;
    return { capabilities: { missingValues, categories, weights, sparse } };
  },
  train,
});
