import {
  CoppiceError,
  DataReader,
  defineLearner,
  describeValue,
  integerOption,
  numberOption,
  type OptionValues,
  type Steps,
  type Training,
} from '@coppice/core';
import { fitFeatureCoding, SCALING_OPTION } from '@coppice/linalg';
import { chooseSolver, notesOn } from '../solvers/minimize.js';
import { SOLVER_OPTIONS } from '../solvers/options.js';
import { checkImproved } from '../solvers/semi-stochastic.js';
import { CONSTRAINTS_OPTION, codeConstraints } from './constraints.js';
import { Design, shapeOf } from './design.js';
import { fitDesign } from './fit.js';
import { KIND, LogLinearModel, outputsOf, readModelParts } from './model.js';
import { searchPenalty } from './search.js';

const OPTIONS = {
  penalty: numberOption(
    'λ of the objective: the mean log loss + λ‖slopes‖²/2. By default, chosen on held-out rows.',
    undefined,
    { min: 0, max: 1e12 },
  ),
  components: integerOption('The linear scores that are mixed in each class.', 1, {
    min: 1,
    max: 64,
  }),
  starts: integerOption('The random starts of a model with components; the best is kept.', 3, {
    min: 1,
  }),
  constraints: CONSTRAINTS_OPTION,
  scaling: SCALING_OPTION,
  ...SOLVER_OPTIONS,
};

/** Within these, summing and factoring the whole bound costs no more than a dozen passes. */
const SMALL = { parameters: 256, valuesPerRow: 48 };
/** The solvers keep about 24 vectors of parameters, which then take 3 GiB. */
const MOST_PARAMETERS = 16777216;
const PENALTY_RANGE = { min: 1e-8, max: 10, scale: 'log' } as const;

function checkSize(columnCount: number, width: number): void {
  if ((columnCount + 1) * width <= MOST_PARAMETERS) return;
  throw new CoppiceError(
    'UNSUPPORTED',
    `log-linear takes at most ${MOST_PARAMETERS} parameters, not ${columnCount} columns for each ` +
      `of ${width} scores. The method softmax-tree is made for many classes and features.`,
  );
}

/** A softmax ignores a shift of all its scores. Of the equal models, this leaves the shortest. */
function centreScores(point: Float64Array, width: number): void {
  for (let start = 0; start < point.length; start += width) {
    let sum = 0;
    for (let slot = 0; slot < width; slot++) sum += point[start + slot];
    for (let slot = 0; slot < width; slot++) point[start + slot] -= sum / width;
  }
}

/** The coding, and for a fit that goes on from a model, that model's with its parameters. */
function* prepare({ data, from }: Training, options: OptionValues<typeof OPTIONS>) {
  if (!from) return { ...(yield* fitFeatureCoding(data, options.scaling)), parameters: undefined };
  const parts = from.kind === KIND && readModelParts(from.header, new DataReader(from.toData()));
  if (!parts || parts.shape.components !== options.components) {
    const given = parts
      ? `has ${parts.shape.components}`
      : `is of kind ${describeValue(from.kind)}`;
    throw new CoppiceError(
      'INVALID_OPTION',
      `"from" must be a log-linear model with ${options.components} components, but ${given}.`,
    );
  }
  return { ...parts, scaling: from.settings.scaling ?? options.scaling };
}

function* train(training: Training, options: OptionValues<typeof OPTIONS>): Steps<LogLinearModel> {
  const { data, targets, seed, compute } = training;
  const { task, classes = [] } = targets;
  const { components, constraints = [], starts } = options;
  const header = { schema: data.schema, task, classes };
  const shape = shapeOf(classes.length, components);
  const { coding, scaling, parameters } = yield* prepare(training, options);
  checkSize(coding.columnCount, shape.width);
  const halfSpaces = codeConstraints(constraints, coding, header, shape);
  const design = yield* Design.of(training, coding, shape, compute);
  const { size } = design;
  const isConstrained = halfSpaces.length > 0;
  const isSmall = design.isWithin(SMALL);
  const solver = chooseSolver(options.solver, { size, isSmall, isConstrained });
  const settings = { ...options, solver, halfSpaces, seed, compute };
  const { penalty, warm } =
    options.penalty === undefined
      ? yield* searchPenalty(training, design, coding, settings)
      : { penalty: options.penalty, warm: undefined };
  const onStep = (round: number, objective: number) =>
    training.report({ stage: 'train', round, metrics: { 'train.objective': objective } });
  const isBatched = solver === 'semi-stochastic';
  // The first small batches would throw away the start that the search found.
  const from = { warm: parameters ?? (isBatched ? undefined : warm), starts };
  const fit = yield* fitDesign(design, { ...settings, penalty, onStep }, from);
  if (isBatched) checkImproved(fit);
  if (shape.width > 1 && !isConstrained) centreScores(fit.point, shape.width);
  const record = {
    history: { 'train.objective': Float64Array.from(fit.objectives) },
    notes: notesOn(fit),
    settings: { penalty, components, scaling, solver, passes: fit.passes },
  };
  return new LogLinearModel(
    { ...header, ...outputsOf(shape), ...record },
    coding,
    shape,
    fit.point,
  );
}

/** Logistic and softmax regression, plain, constrained or latent, fitted by bound majorization. */
export const logLinear = defineLearner({
  name: 'log-linear',
  packageName: '@coppice/log-linear',
  description: 'Logistic and softmax regression, fitted by a quadratic bound with no step size.',
  tasks: ['classification'],
  capabilities: {
    missingValues: true,
    categories: true,
    weights: true,
    sparse: true,
    refinement: true,
  },
  options: OPTIONS,
  tuning: {
    ranges: { penalty: PENALTY_RANGE, scaling: { choices: ['auto', 'each'] } },
    starts: ({ data }) =>
      [2, 20, 0.1].map((strength) => ({
        penalty: Math.min(Math.max(strength / data.rowCount, PENALTY_RANGE.min), PENALTY_RANGE.max),
      })),
  },
  train,
});
