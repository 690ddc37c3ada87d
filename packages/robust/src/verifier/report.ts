// The verifier on a whole table.

import {
  booleanOption,
  CoppiceError,
  choiceOption,
  type Dataset,
  describeValue,
  encodeTargets,
  forEachRow,
  hasMethod,
  isDataset,
  type Model,
  matchTargets,
  numberOption,
  type OptionInput,
  type OptionValues,
  resolveOptions,
  runSteps,
  runStepsSync,
  type Steps,
  sliceRows,
  type Targets,
  valueOption,
} from '@coppice/core';
import { classOf } from './forest.js';
import {
  classificationMetrics,
  farthest,
  type RangeEnds,
  rangeOfTargets,
  regressionMetrics,
  smallestMetrics,
} from './metrics.js';
import type { Case, RobustnessVerdict } from './questions.js';
import { Examiner, type SmallestChange, VERIFIER_OPTIONS, type WitnessRow } from './verifier.js';

const REPORT_OPTIONS = {
  ...VERIFIER_OPTIONS,
  tolerance: numberOption(
    'Regression: a row is safe if its error stays within this share of the range of the targets.',
    0.2,
    { min: 0 },
  ),
  witnesses: booleanOption('Whether the report keeps the witnesses.', false),
  smallest: booleanOption("Classifiers: also finds each row's smallest change of class.", false),
  unseenCategories: choiceOption('As for predictions.', 'missing', ['missing', 'error']),
  signal: valueOption<AbortSignal>('Aborts the work.', 'an AbortSignal', (value) =>
    hasMethod(value, 'addEventListener'),
  ),
  onProgress: valueOption<(rowsDone: number, rowCount: number) => void>(
    'Called after each row.',
    'a function',
    (value) => typeof value === 'function',
  ),
};

type Options = OptionValues<typeof REPORT_OPTIONS>;

/** What `verifyRobustness` takes. */
export type RobustnessOptions = OptionInput<typeof REPORT_OPTIONS>;

/** What was found for one row. */
export interface RowRobustness {
  readonly verdict: RobustnessVerdict;
  /** With `witnesses`: a misclassified row, or for regression the row of the largest error. */
  readonly witness?: WitnessRow;
  /** For regression. */
  readonly range?: RangeEnds;
  /** With `smallest`. */
  readonly smallest?: SmallestChange;
}

/** The robustness of a model on a table. */
export interface RobustnessReport {
  /** The counts of rows, then the metrics. Those that are undefined on these rows are left out. */
  readonly metrics: Readonly<Record<string, number>>;
  readonly rows: readonly RowRobustness[];
  /** False if the budget was spent on some row. The metrics are then sound bounds. */
  readonly isExact: boolean;
}

function* checkClass(
  examiner: Examiner,
  subject: Case,
  label: number,
  { witnesses, smallest }: Options,
): Steps<RowRobustness> {
  const { verdict, witness } = yield* examiner.attack(subject, label);
  const found = { verdict, ...(witnesses && witness && { witness }) };
  if (!smallest) return found;
  const change = yield* examiner.smallestChange(subject);
  return { ...found, smallest: witnesses ? change : { ...change, witness: undefined } };
}

function* checkNumber(
  examiner: Examiner,
  subject: Case,
  { target, allowed }: { target: number; allowed: number },
  { witnesses }: Options,
): Steps<RowRobustness> {
  const { least, greatest } = yield* examiner.range(subject, 0);
  const range = {
    least: { value: least.value, limit: least.limit },
    greatest: { value: greatest.value, limit: greatest.limit },
  };
  let verdict: RobustnessVerdict = 'undecided';
  if (farthest(range, 'limit', target) <= allowed) verdict = 'proven';
  if (farthest(range, 'value', target) > allowed) verdict = 'broken';
  const { witness } = target - least.value > greatest.value - target ? least : greatest;
  return { verdict, range, ...(witnesses && { witness }) };
}

function readTargets(model: Model, data: Dataset, { smallest }: Options): Targets {
  if (!isDataset(data)) {
    throw new CoppiceError(
      'INVALID_DATA',
      `The verifier takes a dataset, as from dataset(rows, { target }), but got ${describeValue(data)}.`,
    );
  }
  if (data.rowCount === 0) throw new CoppiceError('INVALID_DATA', 'The data has no rows.');
  if (!model.classes && (model.task !== 'regression' || model.outputCount > 1)) {
    throw new CoppiceError(
      'UNSUPPORTED',
      'Robust metrics need classes or one numeric target. For other models, treeVerifier gives ' +
        'the range of each output.',
    );
  }
  if (smallest && !model.classes) {
    throw new CoppiceError('INVALID_OPTION', 'Option "smallest" is only for classifiers.');
  }
  const wanted = data.rowCount * model.outputCount;
  if (model.schema.baseScore && data.baseScore?.length !== wanted) {
    throw new CoppiceError('SCHEMA_MISMATCH', `The model needs ${wanted} base scores in the data.`);
  }
  return encodeTargets(matchTargets(data, model.schema), model.task, model.classes);
}

function summarize(targets: Targets, predictions: Float64Array, rows: RowRobustness[]) {
  const verdicts = rows.map(({ verdict }) => verdict);
  const ranges = rows.flatMap(({ range }) => range ?? []);
  const changes = rows.flatMap(({ smallest }) => smallest ?? []);
  const count = (wanted: RobustnessVerdict) => verdicts.filter((it) => it === wanted).length;
  const isOpen = ({ verdict, range, smallest }: RowRobustness) =>
    verdict === 'undecided' ||
    smallest?.isExact === false ||
    range?.least.limit !== range?.least.value ||
    range?.greatest.limit !== range?.greatest.value;
  const metrics = {
    rows: rows.length,
    proven: count('proven'),
    broken: count('broken'),
    undecided: count('undecided'),
    budgetSpent: rows.filter(isOpen).length,
    ...(targets.classes
      ? classificationMetrics(targets, predictions, verdicts)
      : regressionMetrics(targets, predictions, verdicts, ranges)),
    ...(changes.length > 0 && smallestMetrics(targets, changes)),
  };
  const defined = Object.entries(metrics).filter(([, value]) => Number.isFinite(value));
  return { metrics: Object.fromEntries(defined), rows, isExact: metrics.budgetSpent === 0 };
}

function* verifySteps(model: Model, data: Dataset, options: Options): Steps<RobustnessReport> {
  const examiner = new Examiner(model, options);
  const targets = readTargets(model, data, options);
  const features = model.encode(data, { unseenCategories: options.unseenCategories });
  const { outputCount, classes, schema } = model;
  const allowed = classes ? 0 : options.tolerance * rangeOfTargets(targets);
  const predictions = new Float64Array(data.rowCount);
  const encoded = new Float64Array(features.columnCount);
  const rows: RowRobustness[] = [];
  for (let row = 0; row < data.rowCount; row++) {
    forEachRow(sliceRows(features, row, row + 1), (values) => encoded.set(values));
    const own = data.baseScore?.subarray(row * outputCount, (row + 1) * outputCount);
    const baseScore = (schema.baseScore && own) ?? new Float64Array(outputCount);
    const scores = examiner.forest.scores(encoded, baseScore);
    const target = targets.values[row];
    predictions[row] = classes ? classOf(model, scores) : examiner.link(scores[0]);
    const subject = examiner.caseOf(encoded, baseScore, classes && target);
    rows.push(
      yield* classes
        ? checkClass(examiner, subject, target, options)
        : checkNumber(examiner, subject, { target, allowed }, options),
    );
    options.onProgress?.(row + 1, data.rowCount);
    yield;
  }
  return summarize(targets, predictions, rows);
}

/** Verifies every row of a table against its target, while the event loop stays alive. */
export async function verifyRobustness(
  model: Model,
  data: Dataset,
  options?: RobustnessOptions,
): Promise<RobustnessReport> {
  const checked = resolveOptions('verifyRobustness', REPORT_OPTIONS, options);
  return runSteps(verifySteps(model, data, checked), checked.signal);
}

/** `verifyRobustness` on the calling thread. */
export function verifyRobustnessSync(
  model: Model,
  data: Dataset,
  options?: RobustnessOptions,
): RobustnessReport {
  const checked = resolveOptions('verifyRobustness', REPORT_OPTIONS, options);
  return runStepsSync(verifySteps(model, data, checked), checked.signal);
}
