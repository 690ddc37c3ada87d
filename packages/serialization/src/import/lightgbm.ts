import { DataReader, describeValue, type Model, scaleTree } from '@coppice/core';
import type { Decoder } from '../codecs.js';
import { checkLimit } from '../limits.js';
import { refuseDamaged, refuseUnsupported } from '../refusals.js';
import { parseJson } from '../text.js';
import {
  assembleImported,
  CategoryBudget,
  findObjective,
  listOf,
  type ObjectiveTable,
} from './imported.js';
import { type Section, splitSections } from './lightgbm-text.js';
import { readLightgbmTree } from './lightgbm-tree.js';

const OBJECTIVES: ObjectiveTable = [
  {
    task: 'regression',
    link: 'identity',
    names: 'regression regression_l1 huber fair quantile mape custom',
  },
  { task: 'regression', link: 'exp', names: 'poisson gamma tweedie' },
  { task: 'regression', link: 'logistic', names: 'cross_entropy' },
  { task: 'regression', link: 'softplus', names: 'cross_entropy_lambda' },
  { task: 'classification', link: 'logistic', names: 'binary multiclassova' },
  { task: 'classification', link: 'softmax', names: 'multiclass' },
  { task: 'ranking', link: 'identity', names: 'lambdarank rank_xendcg' },
];

/** A model without an objective line was trained on the user's own, and predicts raw scores. */
function readObjective(head: Section) {
  const [objectiveName = 'custom', ...options] = head.words('objective');
  const objective = findObjective('LightGBM', OBJECTIVES, objectiveName);
  let sigmoid = 1;
  for (const option of options) {
    const [name, value] = option.split(':', 2);
    if (name === 'sigmoid' && objective.link === 'logistic') sigmoid = Number(value);
    else if (name !== 'num_class') {
      refuseUnsupported(`LightGBM's objective option ${describeValue(name)} cannot be imported.`);
    }
  }
  if (!(sigmoid > 0)) head.fail('objective', 'needs a sigmoid above 0');
  return { objectiveName, objective, sigmoid };
}

/**
 * `pandas_categorical` lists the categories of each categorical column of the training frame, but
 * not which columns those were. They are found from what LightGBM treated as categorical.
 */
function readLevels(head: Section, tail: string, featureCount: number): Map<number, unknown[]> {
  const json = /[\r\n]pandas_categorical:([^\r\n]*)/.exec(tail)?.[1] ?? 'null';
  const saved = new DataReader(parseJson(new TextEncoder().encode(json)), 'pandas_categorical');
  if (saved.value === null || listOf(saved).length === 0) return new Map();
  checkLimit('features', listOf(saved).length);
  const lists = saved.items().map((item) => listOf(item));
  // Each is "[min:max]" for a number, codes joined by ":" for a category, or "none" if unused.
  const ranges = head.words('feature_infos', featureCount);
  const declared = /\[categorical_feature: ([\d,]*)\]/.exec(tail)?.[1];
  const isDeclared = new Set(declared?.split(',', featureCount));
  const all = [...ranges.keys()];
  const possible = all.filter((feature) => !ranges[feature].startsWith('['));
  const known = possible.filter((at) => ranges[at] !== 'none' || isDeclared.has(String(at)));
  const fits = (feature: number, index: number) =>
    !ranges[feature].split(':').some((code) => Number(code) >= lists[index].length);
  const columns =
    [known, possible, all].find((some) => some.length === lists.length && some.every(fits)) ??
    refuseUnsupported(
      "LightGBM's pandas_categorical does not line up with the categorical features, as happens " +
        'with ordered categories. Remove that line to predict from integer codes.',
    );
  return new Map(columns.map((feature, index) => [feature, lists[index]]));
}

/** Converts the text of a LightGBM model. */
export function importLightgbm(text: string, decode: Decoder): Model {
  const { head, trees: savedTrees, tail } = splitSections(text);
  if (/^parameters:/m.test(tail) && !tail.includes('end of parameters')) {
    refuseDamaged('it is cut short before the line "end of parameters"');
  }
  const [version] = head.words('version', 1);
  if (!/^v[234]$/.test(version)) {
    refuseUnsupported(`LightGBM's format ${describeValue(version)} cannot be imported.`);
  }
  const { sigmoid, ...objective } = readObjective(head);
  const featureCount = head.integer('max_feature_idx') + 1;
  const outputCount = head.integer('num_tree_per_iteration', 1);
  checkLimit('features', featureCount);
  checkLimit('outputs', outputCount);
  const names = head.words('feature_names', featureCount);
  const rounds = savedTrees.length / outputCount;
  if (head.lines.has('tree_sizes')) head.words('tree_sizes', savedTrees.length);
  if (!Number.isInteger(rounds)) refuseDamaged('its last round lacks trees');

  const isAverage = head.lines.has('average_output');
  const scale = isAverage ? sigmoid / rounds : sigmoid;
  const budget = new CategoryBudget();
  const trees = savedTrees.map((saved, index) => ({
    ...scaleTree(readLightgbmTree(saved, budget), scale),
    output: index % outputCount,
    round: Math.floor(index / outputCount),
  }));
  const imported = {
    library: 'LightGBM',
    ...objective,
    featureCount,
    names: names.every((name, feature) => name === `Column_${feature}`) ? undefined : names,
    levels: readLevels(head, tail, featureCount),
    forest: { start: new Float64Array(outputCount), trees, rounds: isAverage ? undefined : rounds },
    notes: scale === 1 ? [] : [`Raw scores are LightGBM's times ${scale}; predictions are equal.`],
  };
  return assembleImported(imported, decode);
}
