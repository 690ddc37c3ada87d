import {
  type DataReader,
  describeValue,
  type Forest,
  type Link,
  leafWidth,
  log,
  type Model,
  scaleTree,
} from '@coppice/core';
import type { Decoder } from '../codecs.js';
import { checkLimit } from '../limits.js';
import { refuseUnsupported } from '../refusals.js';
import { decodeText } from '../text.js';
import {
  assembleImported,
  CategoryBudget,
  findObjective,
  integersOf,
  listOf,
  type ObjectiveTable,
} from './imported.js';
import { countOf, floatsOf, readXgboostTree } from './xgboost-tree.js';

const OBJECTIVES: ObjectiveTable = [
  {
    task: 'regression',
    link: 'identity',
    names:
      'reg:squarederror reg:linear reg:squaredlogerror reg:pseudohubererror reg:absoluteerror reg:quantileerror binary:logitraw',
  },
  { task: 'regression', link: 'logistic', names: 'reg:logistic' },
  {
    task: 'regression',
    link: 'exp',
    names: 'count:poisson reg:gamma reg:tweedie survival:cox survival:aft',
  },
  { task: 'classification', link: 'logistic', names: 'binary:logistic' },
  { task: 'classification', link: 'softmax', names: 'multi:softprob multi:softmax' },
  { task: 'ranking', link: 'identity', names: 'rank:pairwise rank:ndcg rank:map' },
];

/** `base_score` is one number for all outputs, or a list, on the scale of predictions. */
function readStart(saved: DataReader, link: Link, outputCount: number): Float64Array {
  const words = saved
    .string()
    .replace(/^\[|\]$/g, '')
    .split(',', outputCount + 1);
  if (words.length !== 1 && words.length !== outputCount) saved.fail('does not fit the outputs');
  const start = Float64Array.from({ length: outputCount }, (_, output) => {
    const score = Math.fround(Number(words[output % words.length].trim() || Number.NaN));
    if (link === 'logistic') return log(score / (1 - score));
    return link === 'exp' ? log(score) : score;
  });
  if (!start.every(Number.isFinite)) saved.fail(`cannot be ${describeValue(saved.value)}`);
  return start;
}

function readTrees(booster: DataReader, model: DataReader, outputCount: number) {
  const parameters = model.field('gbtree_model_param');
  const treeCount = countOf(parameters.field('num_trees'));
  checkLimit('trees', treeCount);
  listOf(model.field('trees'), treeCount);
  const outputs = integersOf(model.field('tree_info'), treeCount);
  const savedWeights = booster.optional('weight_drop') ?? model.optional('weight_drop');
  const weights = savedWeights && floatsOf(savedWeights, treeCount);
  const savedParallel = parameters.optional('num_parallel_tree');
  const parallel = Math.max(1, savedParallel ? countOf(savedParallel) : 1);
  const savedStarts = model.optional('iteration_indptr');
  const roundStarts = savedStarts && integersOf(savedStarts);
  const budget = new CategoryBudget();
  let round = 0;
  const readTree = (saved: DataReader, index: number) => {
    const tree = readXgboostTree(saved, budget);
    if (roundStarts) while (index >= roundStarts[round + 1]) round++;
    else round = Math.floor((index * leafWidth(tree)) / (outputCount * parallel));
    return { ...scaleTree(tree, weights?.[index] ?? 1), output: outputs[index], round };
  };
  const trees = model.field('trees').items().map(readTree);
  return { trees, rounds: treeCount === 0 ? 0 : round + 1 };
}

/** From version 3.1, a model trained on a data frame has the names of its categories. */
function readLevels(model: DataReader, featureCount: number): Map<number, unknown[]> {
  const levels = new Map<number, unknown[]>();
  const columns = model.optional('cats')?.field('enc');
  if (!columns || listOf(columns).length === 0) return levels;
  listOf(columns, featureCount);
  columns.items().forEach((column, feature) => {
    const values = integersOf(column.field('values'), undefined, -Infinity, Infinity);
    const offsets = column.optional('offsets') && integersOf(column.field('offsets'));
    if (!offsets && values.length > 0) levels.set(feature, values);
    if (!offsets || offsets.length < 2) return;
    const isAscending = offsets.every((offset, index) => offset >= (offsets[index - 1] ?? 0));
    if (!isAscending || offsets.at(-1) !== values.length) column.fail('has offsets out of step');
    const bytes = Uint8Array.from(values);
    const nameAt = (end: number, index: number) => decodeText(bytes.subarray(offsets[index], end));
    levels.set(feature, offsets.slice(1).map(nameAt));
  });
  return levels;
}

/**
 * After early stopping, `Booster.predict` uses every round and the scikit-learn estimators stop at
 * the best one. The model predicts as the one that saved it did.
 */
function applyAttributes(attributes: DataReader | undefined, forest: Required<Forest>) {
  const estimator = attributes?.optional('scikit_learn')?.string();
  const missing = /"missing": (-?[\d.]+)/.exec(estimator ?? '');
  if (missing) refuseUnsupported(`XGBoost's option missing=${missing[1]} cannot be imported.`);
  const best = attributes?.optional('best_iteration');
  const rounds = best ? countOf(best) + 1 : forest.rounds;
  if (rounds >= forest.rounds) return { forest, notes: [] };
  const stopped = `Early stopping chose ${rounds} of ${forest.rounds} rounds.`;
  if (estimator === undefined) {
    const note = `${stopped} All are used, as in Booster.predict; atRound(${rounds}) drops the rest.`;
    return { forest, notes: [note] };
  }
  const trees = forest.trees.filter((tree) => tree.round < rounds);
  return { forest: { ...forest, trees, rounds }, notes: [`${stopped} The rest were dropped.`] };
}

/** Late releases sort each row's quantiles, which no link does. */
function checkQuantiles(document: DataReader): void {
  const [major, minor] = integersOf(document.field('version'));
  if (major > 3 || (major === 3 && minor >= 3)) {
    refuseUnsupported('From XGBoost 3.3, "reg:quantileerror" is imported with one quantile only.');
  }
}

/** Converts a parsed XGBoost file. */
export function importXgboost(document: DataReader, decode: Decoder): Model {
  const learner = document.field('learner');
  const booster = learner.field('gradient_booster');
  const boosterName = booster.field('name').string();
  if (boosterName !== 'gbtree' && boosterName !== 'dart') {
    refuseUnsupported(`XGBoost's booster ${describeValue(boosterName)} cannot be imported.`);
  }
  const model = (booster.optional('gbtree') ?? booster).field('model');
  const objectiveName = learner.field('objective').field('name').string();
  const { task, link } = findObjective('XGBoost', OBJECTIVES, objectiveName);

  const parameters = learner.field('learner_model_param');
  const featureCount = countOf(parameters.field('num_feature'));
  const savedTargets = parameters.optional('num_target');
  const targetCount = savedTargets ? countOf(savedTargets) : 1;
  const outputCount = Math.max(1, targetCount, countOf(parameters.field('num_class')));
  checkLimit('features', featureCount);
  checkLimit('outputs', outputCount);
  if (objectiveName === 'reg:quantileerror' && outputCount > 1) checkQuantiles(document);
  const savedNames = learner.optional('feature_names');
  const hasNames = savedNames && listOf(savedNames).length > 0;
  const start = readStart(parameters.field('base_score'), link, outputCount);
  const forest = { start, ...readTrees(booster, model, outputCount) };
  const isMultilabel = objectiveName === 'binary:logistic' && outputCount > 1;
  const imported = {
    library: 'XGBoost',
    objectiveName,
    objective: { task: isMultilabel ? 'multilabel' : task, link },
    featureCount,
    names: hasNames ? listOf(savedNames, featureCount) : undefined,
    levels: readLevels(model, featureCount),
    ...applyAttributes(learner.optional('attributes'), forest),
  };
  return assembleImported(imported, decode);
}
