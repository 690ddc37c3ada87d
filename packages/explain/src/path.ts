import {
  type ColumnSchema,
  CoppiceError,
  FeatureEncoder,
  goesLeft,
  integerOption,
  isRecord,
  type Label,
  labelOf,
  leafWidth,
  type Model,
  NEAR_ZERO,
  type PredictOptions,
  resolveOptions,
  type Tree,
  ZERO_IS_MISSING,
} from '@coppice/core';
import { categoryTest, formatMembership, formatThreshold, formatValue } from './conditions.js';
import { outputNames } from './names.js';
import { checkModel, commonSpecs } from './options.js';
import { listTrees } from './parts.js';

/** Options of `decisionPath`. */
export interface DecisionPathOptions extends Pick<PredictOptions, 'unseenCategories'> {
  /** The position of the tree in the model; 0 by default. */
  readonly tree?: number;
}

/** One test that a row met. */
export interface DecisionStep {
  readonly feature: string;
  /** The row's value, a date in milliseconds, or null if it is missing. */
  readonly value: Label | null;
  /** What held. An unseen category counts as `missing`. */
  readonly relation: '<=' | '>' | 'in' | 'not in' | 'missing';
  /** For `<=` and `>`, at full precision. */
  readonly threshold?: number;
  /** For `in` and `not in`. */
  readonly categories?: readonly Label[];
  /** Such as `age = 31 is at most 40.5`. */
  readonly text: string;
}

/** The way of one row through one tree. */
export interface DecisionPath {
  /** How many trees the model has. */
  readonly treeCount: number;
  readonly steps: readonly DecisionStep[];
  readonly leaf: number;
  /** By output, the leaf's value on the raw scale. Absent for a leaf that is a linear model. */
  readonly values?: Record<string, number>;
}

function missingStep({ name, levels }: ColumnSchema, row: object): DecisionStep {
  const given = levels && isRecord(row) && Object.hasOwn(row, name) ? row[name] : undefined;
  const isUnseen =
    typeof given === 'string' || typeof given === 'boolean' || Number.isFinite(given);
  const text = isUnseen ? `${name} = ${given} was never seen in training` : `${name} is missing`;
  return { feature: name, value: isUnseen ? (given as Label) : null, relation: 'missing', text };
}

function knownStep(tree: Tree, split: number, column: ColumnSchema, cell: number): DecisionStep {
  const value = labelOf(column, cell);
  const subject = `${column.name} = ${formatValue(column, value)}`;
  const step = { feature: column.name, value };
  if (tree.flags[split] & ZERO_IS_MISSING && Math.abs(cell) <= NEAR_ZERO) {
    return { ...step, relation: 'missing', text: `${subject} counts as missing` };
  }
  const isLeft = goesLeft(tree, split, cell);
  const test = categoryTest(tree, split, column);
  if (test) {
    const { categories } = test;
    const isMember = isLeft === test.isLeft;
    const isObvious = isMember && categories.length === 1;
    const text = isObvious ? subject : `${subject} ${formatMembership(categories, isMember)}`;
    return { ...step, relation: isMember ? 'in' : 'not in', categories, text };
  }
  const threshold = tree.threshold[split];
  const limit = formatThreshold(column, threshold, cell);
  const [below, above] = column.type === 'date' ? ['no later than', 'after'] : ['at most', 'above'];
  const finding = Number.isFinite(threshold) ? `is ${isLeft ? below : above} ${limit}` : 'is known';
  return { ...step, relation: isLeft ? '<=' : '>', threshold, text: `${subject} ${finding}` };
}

/** By output, what a constant leaf adds. */
export function leafEntries(owner: Model, tree: Tree, leaf: number): [string, number][] {
  const width = leafWidth(tree);
  const names = outputNames(owner).slice(tree.output, tree.output + width);
  return names.map((name, at) => [name, tree.leafValues[leaf * width + at]]);
}

/** The tests that one row object, or one array of cells, meets in a tree of a model. */
export function decisionPath(
  model: Model,
  row: object,
  options?: DecisionPathOptions,
): DecisionPath {
  checkModel('decisionPath', model);
  const trees = listTrees(model);
  if (trees.length === 0) {
    const message = `This "${model.kind}" model has no trees of plain splits to follow.`;
    throw new CoppiceError('UNSUPPORTED', message);
  }
  const specs = {
    tree: integerOption('', 0, { min: 0, below: trees.length }),
    unseenCategories: commonSpecs().unseenCategories,
  };
  const settings = resolveOptions('decisionPath', specs, options);
  const { tree, owner } = trees[settings.tree];
  const { features } = owner.schema;
  const cells = new Float64Array(features.length);
  new FeatureEncoder(owner.schema, settings.unseenCategories).encodeRow(row, cells);
  const steps: DecisionStep[] = [];
  let node = tree.feature.length > 0 ? 0 : ~0;
  while (node >= 0) {
    const column = features[tree.feature[node]];
    const cell = cells[tree.feature[node]];
    steps.push(Number.isNaN(cell) ? missingStep(column, row) : knownStep(tree, node, column, cell));
    node = goesLeft(tree, node, cell) ? tree.left[node] : tree.right[node];
  }
  const values = tree.linear ? undefined : Object.fromEntries(leafEntries(owner, tree, ~node));
  return { treeCount: trees.length, steps, leaf: ~node, values };
}
