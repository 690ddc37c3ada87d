// From "On Subbagging Boosted Probit Model Trees" by Tian Qin and Wei-Min Huang.

import { adaBoost, bagging, definedSettings, VoteModel } from '@coppice/boosting';
import {
  booleanOption,
  CoppiceError,
  defineLearner,
  fitPreprocessor,
  integerOption,
  numberOption,
  type OptionValues,
  pickOptions,
  type Steps,
  type Training,
} from '@coppice/core';
import { probitShape } from './model.js';
import { PROBIT_INFO, PROBIT_TREE_OPTIONS } from './options.js';
import { LEAF_CODING, probitTree } from './probit-tree.js';

const USUAL_SAMPLE = 0.7;
/** In cells of the leaf fits, were every step taken: a minute or two of work, and the most begun. */
const USUAL_WORK = 4e10;
const MOST_WORK = 2e11;
/** What a row costs in each step besides its columns, in cells. */
const ROW_WORK = 12;
/** Subsamples are not shrunk below this many rows. */
const FEWEST_ROWS = 2000;

const SBPMT_OPTIONS = {
  count: integerOption('How many boosted members vote.', 21, { min: 1, max: 100000 }),
  rowSample: numberOption(
    'The share of the rows that each member gets: 0.7 by default, and less for a large table.',
    undefined,
    { above: 0, max: 1 },
  ),
  rounds: integerOption('The most AdaBoost rounds of each member.', 5, { min: 1, max: 100000 }),
  halfStep: booleanOption(
    "Whether AdaBoost takes the paper's half step, or the textbook one.",
    true,
  ),
  ...PROBIT_TREE_OPTIONS,
};

type Options = OptionValues<typeof SBPMT_OPTIONS>;

/** Algorithms 3 and 4 of the paper. */
function assemble(options: Options, rowSample: number) {
  const { count, rounds, halfStep } = options;
  const tree = probitTree(pickOptions(PROBIT_TREE_OPTIONS, options));
  const learner = adaBoost({ learner: tree, rounds, halfStep });
  return bagging({ learner, count, rowSample, replace: false, combine: 'vote' });
}

/** Subagging scales by itself: a large table gets smaller subsamples. */
function* chooseRowSample({ data, targets }: Training, options: Options): Steps<number> {
  const { count, rounds, steps } = options;
  const columnCount = (yield* fitPreprocessor(data, LEAF_CODING)).columns.length;
  const classCount = targets.classes?.length ?? 0;
  const fitCount = count * rounds * probitShape(classCount).outputCount;
  const workPerRow = fitCount * steps * (columnCount + ROW_WORK);
  const affordable = Math.max(Math.floor(USUAL_WORK / workPerRow), FEWEST_ROWS);
  const rowSample = Math.min(affordable / data.rowCount, USUAL_SAMPLE);
  if (rowSample * data.rowCount * workPerRow <= MOST_WORK) return rowSample;
  throw new CoppiceError(
    'UNSUPPORTED',
    `sbpmt would take very long on ${columnCount} columns and ${classCount} classes. Lower ` +
      '"count", "rounds" or "steps", set "rowSample" to go ahead anyway, or use the method gbdt.',
  );
}

function* train(training: Training, options: Options): Steps<VoteModel> {
  const { data, targets, validation, compute, seed, report } = training;
  const rowSample = options.rowSample ?? (yield* chooseRowSample(training, options));
  const model = yield* assemble(options, rowSample).fitSteps(data, {
    ...compute,
    task: targets.task,
    validation: validation?.data,
    seed,
    onProgress: report,
  });
  const rows = Math.round(rowSample * data.rowCount);
  const isShrunk = options.rowSample === undefined && rowSample < USUAL_SAMPLE;
  const notes = isShrunk
    ? [`The table is large, so each member got ${rows} rows. Set "rowSample" to give it more.`]
    : [];
  const settings = definedSettings({ ...options, rowSample, seed });
  return new VoteModel({ ...model.header, notes, settings }, model);
}

/** The vote of boosted probit model trees on subsamples of the rows. */
export const sbpmt = /* @__PURE__ */ defineLearner({
  ...PROBIT_INFO,
  name: 'sbpmt',
  description:
    'A vote of boosted trees with probit models in their leaves: for oblique boundaries.',
  options: SBPMT_OPTIONS,
  tuning: {
    ranges: {
      rounds: { min: 2, max: 10, scale: 'log' },
      maxDepth: { min: 2, max: 8 },
      minLeafRows: { min: 5, max: 60, scale: 'log' },
      steps: { min: 10, max: 200, scale: 'log' },
    },
  },
  configure({ rowSample, count }) {
    if (rowSample !== 1 || count === 1) return {};
    throw new CoppiceError(
      'INVALID_OPTION',
      'sbpmt needs a "rowSample" below 1 or a "count" of 1, or all members get the same rows.',
    );
  },
  train,
});
