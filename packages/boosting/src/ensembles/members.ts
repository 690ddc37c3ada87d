// What AdaBoost and bagging share: the learner that they wrap, and how a member is fitted and heard.

import {
  assembleDataset,
  CoppiceError,
  type Dataset,
  hasMethod,
  inBlocks,
  type Learner,
  type Matrix,
  type Model,
  type ModelHeader,
  type Sample,
  type Steps,
  sliceRows,
  type Targets,
  type Task,
  type Training,
  takeRows,
  valueOption,
} from '@coppice/core';
import { memberOutputs, VoteModel, type VoteRule } from './vote-model.js';

/** Roughly the values that predicting one row touches, which sets the rows between two pauses. */
const PREDICTION_WIDTH = 32;

/** The option that names what is fitted again and again. */
export const LEARNER_OPTION = /* @__PURE__ */ valueOption<Learner>(
  'What each member is fitted by.',
  'a learner, such as cart()',
  (value) => hasMethod(value, 'fitSteps'),
);

/** The learner of an ensemble, which must be given. */
export function requireLearner(owner: string, learner?: Learner): Learner {
  if (learner) return learner;
  throw new CoppiceError(
    'INVALID_OPTION',
    `${owner} needs the option "learner", such as cart() of @coppice/tree-learners.`,
  );
}

/** The tasks and capabilities that an ensemble of `offered` tasks shares with its learner. */
export function inheritFrom(learner: Learner, owner: string, offered: readonly Task[]) {
  const tasks = learner.tasks.filter((task) => offered.includes(task));
  if (tasks.length === 0) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `${owner} does ${offered.join(', ')}, but ${learner.name} does ${learner.tasks.join(', ')}.`,
    );
  }
  const { missingValues, categories, weights, sparse } = learner.capabilities;
  return { tasks, capabilities: { missingValues, categories, weights, sparse } };
}

/** The header of a model whose raw scores are class shares or predictions. */
export function sharesHeader({ data, targets }: Sample): ModelHeader {
  const { task, classes, names } = targets;
  const outputCount = classes?.length ?? names.length;
  return { schema: data.schema, task, classes, outputCount, link: 'identity' };
}

/** The weighted share of each class, or the weighted mean of each target. */
export function priorOf({ rowCount, classes, names, values, weights }: Targets): Float64Array {
  const sums = new Float64Array(classes?.length ?? names.length);
  let total = 0;
  for (let row = 0; row < rowCount; row++) {
    const weight = weights ? weights[row] : 1;
    total += weight;
    if (classes) sums[values[row]] += weight;
    for (let output = 0; !classes && output < sums.length; output++) {
      sums[output] += weight * values[row * sums.length + output];
    }
  }
  return sums.map((sum) => sum / total);
}

/** What one member is fitted on. */
export interface MemberSample {
  /** All rows when absent. */
  readonly rows?: Uint32Array;
  /** One for each of `rows`, in place of the table's own. */
  readonly weights?: Float64Array;
  readonly seed: number;
}

/** Learners refuse a single class, so such a sample gets a model that always predicts it. */
function constantMember(training: Training, rows: Uint32Array): Model | undefined {
  const { classes, values } = training.targets;
  const first = values[rows[0]];
  if (!classes || rows.some((row) => values[row] !== first)) return undefined;
  const prior = Float64Array.from(classes, (_, position) => Number(position === first));
  const committee = { members: [], weights: new Float64Array(0), rule: 'average' as const, prior };
  return new VoteModel(sharesHeader(training), committee);
}

/** Fits one member. */
export function* fitMember(
  learner: Learner,
  training: Training,
  { rows, weights, seed }: MemberSample,
): Steps<Model> {
  const constant = rows && constantMember(training, rows);
  if (constant) return constant;
  const taken: Dataset = rows ? yield* takeRows(training.data, rows) : training.data;
  const options = { ...training.compute, task: training.targets.task, seed };
  return yield* learner.fitSteps(assembleDataset({ ...taken, weights }), options);
}

/** Calls `hear` with a member's outputs for each row of `features`, which begin at `offset`. */
export function pollMember(
  member: Model,
  rule: VoteRule,
  training: Training,
  features: Matrix,
  hear: (row: number, outputs: Float64Array, offset: number) => void,
): Steps {
  const header = sharesHeader(training);
  const visit = (from: number, to: number) => {
    const block = sliceRows(features, from, to);
    const outputs = memberOutputs(member, header, rule, block, training.compute.threads);
    for (let row = from; row < to; row++) hear(row, outputs, (row - from) * header.outputCount);
  };
  return inBlocks(features.rowCount, visit, PREDICTION_WIDTH);
}
