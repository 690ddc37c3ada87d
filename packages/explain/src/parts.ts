// Looks inside models, by their kinds and public fields, so that no method's package is needed.

import {
  type Forest,
  hasMethod,
  isTreeEnsemble,
  type Matrix,
  type Model,
  scaleTree,
  type Tree,
} from '@coppice/core';

/** A model whose raw score is a bias plus one term for each feature. */
export interface AdditiveModel extends Model {
  /** For each row and then each output, a value for each feature and then the bias. */
  contributions(features: Matrix): Float64Array;
}

interface Committee extends Model {
  readonly members: readonly Model[];
  readonly weights: Float64Array;
  readonly rule: string;
}

/** A model inside another, with the weight that it has there. */
export interface Part<Kind extends Model = Model> {
  readonly model: Kind;
  readonly weight: number;
}

/** By kind, the field that holds a model with the very same raw scores. */
const SAME_SCORES = new Map([
  ['conformal', 'model'],
  ['diffusion', 'estimator'],
  ['ordinal', 'ensemble'],
]);

/** By kind, the field that holds a model whose scores are only reordered or rescaled. */
const SAME_STRUCTURE = new Map([
  ...SAME_SCORES,
  ['calibrated', 'model'],
  ['joint-quantiles', 'unsorted'],
]);

function fieldOf<Value>(model: Model, name: string): Value {
  return Reflect.get(model, name) as Value;
}

function unwrap(model: Model, fields: ReadonlyMap<string, string>): Model {
  const field = fields.get(model.kind);
  return field === undefined ? model : unwrap(fieldOf(model, field), fields);
}

export function isAdditive(model: Model): model is AdditiveModel {
  return hasMethod(model, 'contributions');
}

/** The parts of a sum or a vote. */
function partsOf(model: Model): Part[] | undefined {
  if (model.kind === 'sum') {
    return fieldOf<Model[]>(model, 'parts').map((part) => ({ model: part, weight: 1 }));
  }
  if (model.kind !== 'vote') return undefined;
  const { members, weights } = model as Committee;
  const total = weights.reduce((sum, weight) => sum + weight, 0);
  return members.map((member, index) => ({ model: member, weight: weights[index] / total }));
}

/** Whether a committee's raw score is the weighted mean of its members', in one coding. */
function averagesRawScores(committee: Committee): boolean {
  const describe = ({ header, schema, classes, outputCount }: Model) =>
    JSON.stringify([header.link, outputCount, classes, schema.features.map((it) => it.levels)]);
  const own = describe(committee);
  const { rule, members } = committee;
  return rule === 'average' && members.length > 0 && members.every((it) => describe(it) === own);
}

function summandsOf(outer: Model, weight: number): Part[] {
  const model = unwrap(outer, SAME_SCORES);
  const isLinear = model.kind !== 'vote' || averagesRawScores(model as Committee);
  const parts = isLinear ? partsOf(model) : undefined;
  return (
    parts?.flatMap((part) => summandsOf(part.model, weight * part.weight)) ?? [{ model, weight }]
  );
}

/** Raw scores as a sum of things that have exact explanations. */
export interface ExactParts {
  readonly forest?: Forest;
  readonly additive: readonly Part<AdditiveModel>[];
  /** If set, each run of so many outputs is sorted afterwards. */
  readonly sortedRun?: number;
}

function joinForests(parts: readonly Part<Model & Forest>[]): Forest | undefined {
  if (parts.length === 0) return undefined;
  const start = parts[0].model.start.map((_, output) =>
    parts.reduce((sum, { model, weight }) => sum + weight * model.start[output], 0),
  );
  const trees = parts.flatMap(({ model, weight }) =>
    weight === 1 ? model.trees : model.trees.map((tree) => scaleTree(tree, weight)),
  );
  return { start, trees };
}

/** A model as constant-leaf trees and additive terms, or undefined if it has anything else. */
export function findExactParts(outer: Model): ExactParts | undefined {
  const inner = unwrap(outer, SAME_SCORES);
  const isSorted = inner.kind === 'joint-quantiles';
  const forests: Part<Model & Forest>[] = [];
  const additive: Part<AdditiveModel>[] = [];
  for (const { model, weight } of summandsOf(isSorted ? fieldOf(inner, 'unsorted') : inner, 1)) {
    if (isAdditive(model)) additive.push({ model, weight });
    else if (isTreeEnsemble(model) && !model.trees.some((tree) => tree.linear)) {
      forests.push({ model, weight });
    } else return undefined;
  }
  const sortedRun = isSorted ? fieldOf<number[]>(inner, 'levels').length : undefined;
  return { forest: joinForests(forests), additive, sortedRun };
}

/** The models at the bottom of all wrappers, sums and votes. */
export function innermostParts(outer: Model, weight = 1): Part[] {
  const model = unwrap(outer, SAME_STRUCTURE);
  const parts = partsOf(model)?.flatMap((part) => innermostParts(part.model, weight * part.weight));
  return parts ?? [{ model, weight }];
}

/** The trees of a model that is made of nothing else, be their leaves constant or linear. */
export function ownTrees(model: Model): readonly Tree[] | undefined {
  if (isTreeEnsemble(model)) return model.trees;
  if (model.kind === 'probit-tree') return fieldOf<Tree[]>(model, 'trees');
  return model.kind === 'linear-trees' ? fieldOf<Forest>(model, 'forest').trees : undefined;
}

/** Every tree in a model, with the model whose schema and outputs it goes by. */
export function listTrees(outer: Model): { readonly tree: Tree; readonly owner: Model }[] {
  return innermostParts(outer).flatMap(
    ({ model }) => ownTrees(model)?.map((tree) => ({ tree, owner: model })) ?? [],
  );
}
