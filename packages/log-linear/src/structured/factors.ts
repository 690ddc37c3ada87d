// Models that the user spells out, feature vector by feature vector, checked and made into examples.

import { CoppiceError, describeValue, isRecord, log } from '@coppice/core';
import { addRow, addRows, multiplyRows, overRows, RowTableBuilder } from '@coppice/linalg';
import { type Clique, JunctionTree, rootClique } from '../bound/junction-tree.js';
import type { Example } from './loss.js';

/** p(y) ∝ priors[y] · exp(θ · features[y]) over a list of outcomes. */
export interface LogLinearOutcomes {
  readonly features: readonly ArrayLike<number>[];
  /** At least 0, and all 1 by default. */
  readonly priors?: ArrayLike<number>;
}

/** A factor whose outcomes are the configurations of its variables, the last changing fastest. */
export interface LogLinearClique extends LogLinearOutcomes {
  readonly variables: readonly number[];
  /** The position of a later clique. The last one is the root, and has none. */
  readonly parent?: number;
}

/** A product of factors, in a tree where the cliques that hold a variable are connected. */
export interface LogLinearJunctionTree {
  /** The number of states of each variable. */
  readonly states: readonly number[];
  readonly cliques: readonly LogLinearClique[];
}

export function refuseData(message: string): never {
  throw new CoppiceError('INVALID_DATA', message);
}

/** A copy of a list of finite numbers, which must have `length` entries if that is given. */
export function readNumbers(value: unknown, what: string, length?: number): Float64Array {
  const isList = Array.isArray(value) || ArrayBuffer.isView(value);
  const list = isList ? Array.from(value as ArrayLike<number>) : [];
  if (
    list.length === 0 ||
    list.length !== (length ?? list.length) ||
    !list.every(Number.isFinite)
  ) {
    const count = length === undefined ? '' : `${length} `;
    refuseData(
      `${what} must be a list of ${count}finite numbers, but got ${describeValue(value)}.`,
    );
  }
  return Float64Array.from(list);
}

export function checkList(value: unknown, what: string): void {
  if (Array.isArray(value) && value.length > 0) return;
  refuseData(`${what} must be an array with some entries, but got ${describeValue(value)}.`);
}

function isIndex(value: unknown, count: number): value is number {
  return Number.isInteger(value) && Number(value) >= 0 && Number(value) < count;
}

function countOf(variables: readonly number[], states: readonly number[]): number {
  return variables.reduce((count, variable) => count * states[variable], 1);
}

/** For each configuration of `variables`, that of the `shared` ones among them. */
function restrict(variables: readonly number[], shared: number[], states: readonly number[]) {
  const strides = shared.map((variable) =>
    countOf(variables.slice(variables.indexOf(variable) + 1), states),
  );
  return new Uint32Array(countOf(variables, states)).map((_, whole) =>
    shared.reduce(
      (part, variable, at) =>
        part * states[variable] + (Math.floor(whole / strides[at]) % states[variable]),
      0,
    ),
  );
}

function checkCliques({ states, cliques }: LogLinearJunctionTree, name: string): void {
  checkList(cliques, `${name}.cliques`);
  if (!readNumbers(states, `${name}.states`).every((count) => isIndex(count - 1, Infinity))) {
    refuseData(`${name}.states must be whole numbers of at least 1.`);
  }
  for (const [at, clique] of cliques.entries()) {
    const what = `${name}.cliques[${at}]`;
    checkList(clique?.variables, `${what}.variables`);
    checkList(clique.features, `${what}.features`);
    const { variables, parent, features } = clique;
    const known = new Set(variables.filter((variable) => isIndex(variable, states.length)));
    if (known.size < variables.length) refuseData(`${what} repeats or misnames a variable.`);
    if (features.length !== countOf(variables, states)) {
      refuseData(`${what} needs features for ${countOf(variables, states)} configurations.`);
    }
    const isRoot = at === cliques.length - 1;
    if (isRoot ? parent !== undefined : !(isIndex(parent, cliques.length) && parent > at)) {
      refuseData(`${what} needs a later clique as its parent, or none if it is the last.`);
    }
  }
}

function linkCliques({ states, cliques }: LogLinearJunctionTree, name: string): Clique[] {
  const summedOut = new Set<number>();
  return cliques.map(({ variables, parent }) => {
    const above = parent === undefined ? [] : cliques[parent].variables;
    for (const variable of variables.filter((variable) => !above.includes(variable))) {
      if (summedOut.has(variable)) {
        refuseData(`The cliques of ${name} that hold variable ${variable} are not connected.`);
      }
      summedOut.add(variable);
    }
    if (parent === undefined) return rootClique(countOf(variables, states));
    const shared = variables.filter((variable) => above.includes(variable));
    return {
      parent,
      separatorSize: countOf(shared, states),
      separatorOf: restrict(variables, shared, states),
      separatorOfParent: restrict(above, shared, states),
    };
  });
}

/** A list of outcomes is a tree of one variable. */
function asTree(model: LogLinearOutcomes | LogLinearJunctionTree, name: string) {
  if (!isRecord(model)) refuseData(`${name} must be an object, but got ${describeValue(model)}.`);
  if ('cliques' in model) return model as LogLinearJunctionTree;
  const { features, priors } = model as LogLinearOutcomes;
  checkList(features, `${name}.features`);
  return { states: [features.length], cliques: [{ variables: [0], features, priors }] };
}

function readFactors(
  { cliques }: LogLinearJunctionTree,
  length: number,
  name: string,
  size?: number,
) {
  const columnCount = size ?? readNumbers(cliques[0].features[0], `The features of ${name}`).length;
  const rows = new RowTableBuilder(length, columnCount);
  const logPriors = new Float64Array(length);
  for (const { features, priors } of cliques) {
    if (priors !== undefined) {
      const given = readNumbers(priors, `The priors of ${name}`, features.length);
      if (given.some((prior) => prior < 0) || given.every((prior) => prior === 0)) {
        refuseData(`The priors of ${name} must be at least 0, and not all 0.`);
      }
      logPriors.set(given.map(log), rows.rowCount);
    }
    for (const vector of features) {
      const values = readNumbers(vector, `Each feature vector of ${name}`, columnCount);
      for (const [column, value] of values.entries()) if (value !== 0) rows.add(column, value);
      rows.endRow();
    }
  }
  return { table: rows.finish(), logPriors };
}

function readObserved({ states, cliques }: LogLinearJunctionTree, given: unknown, name: string) {
  const what = `${name}.observed`;
  const observed = readNumbers(typeof given === 'number' ? [given] : given, what, states.length);
  if (!observed.every((state, variable) => isIndex(state, states[variable]))) {
    refuseData(`${what} names a state that does not exist.`);
  }
  return Uint32Array.from(cliques, ({ variables, priors }) => {
    const position = variables.reduce((sum, at) => sum * states[at] + observed[at], 0);
    if (priors?.[position] === 0) refuseData(`${what} has a prior of 0.`);
    return position;
  });
}

/** Checks a model, whose feature vectors must have `size` entries if that is given. */
export function readExample(
  model: (LogLinearOutcomes | LogLinearJunctionTree) & { readonly observed?: unknown },
  name: string,
  { size, isObserved = false }: { readonly size?: number; readonly isObserved?: boolean } = {},
): Example & { readonly size: number } {
  const graph = asTree(model, name);
  checkCliques(graph, name);
  const tree = new JunctionTree(linkCliques(graph, name));
  const { table, logPriors } = readFactors(graph, tree.length, name, size);
  return {
    tree,
    logPriors,
    size: table.columnCount,
    observed: isObserved ? readObserved(graph, model.observed, name) : undefined,
    *multiply(vector) {
      const products = new Float64Array(tree.length);
      yield* overRows(table, (from, to) => multiplyRows(table, vector, products, from, to));
      return products;
    },
    addWeighted: (factors, into) =>
      overRows(table, (from, to) => addRows(table, factors, into, from, to)),
    addFeatures: (clique, configuration, into) =>
      addRow(table, tree.starts[clique] + configuration, 1, into),
  };
}
