// What the two trees that learn their own partition of the classes share.

import {
  booleanOption,
  type DataReader,
  integerOption,
  numberOption,
  type OptionValues,
  type SavedData,
} from '@coppice/core';
import { attach, nodesOf, readShape, saveShape } from '../binary-tree.js';
import { Budget, BYTES_PER_MEGABYTE, MEMORY_OPTION } from '../budget.js';
import {
  type LinearSettings,
  linearBytes,
  type OnlineRegressor,
  type RegressorFactory,
  regressorFactory,
} from '../regressor.js';
import { readCounter, readPositions } from '../saved.js';
import type { VotingEngine } from '../stream/classifier.js';
import { type EngineContext, type Outcome, STREAM_OPTIONS } from '../stream/engine.js';
import type { FeatureVector } from '../vector.js';
import { BYTES_PER_ENTRY, readTallies, saveTallies, Tally } from './tally.js';

const MOST_PASSES = 20;
/** By default, a fit makes passes until it has seen about this many rows. */
const ROWS_PER_FIT = 400000;
const LEAST_PASSES = 2;

export const CLASS_TREE_OPTIONS = {
  maxDepth: integerOption('The most splits above a leaf.', 48, { min: 0 }),
  passes: integerOption(
    'The passes of fit over its rows. By default, validation rows or the size of the table decide.',
    undefined,
    { min: 1, max: 1000 },
  ),
  recount: booleanOption('Whether fit ends by counting the classes in each leaf anew.', true),
  smoothing: numberOption(
    "The rows that a parent's classes count for in a leaf's probabilities.",
    2,
    {
      above: 0,
    },
  ),
  maxMegabytes: MEMORY_OPTION,
  ...STREAM_OPTIONS,
};

export type ClassTreeSettings = OptionValues<typeof CLASS_TREE_OPTIONS> &
  LinearSettings & { readonly regressor?: RegressorFactory };

export function classTreePasses({ passes }: ClassTreeSettings, rowCount: number) {
  const bySize = Math.min(Math.max(Math.round(ROWS_PER_FIT / rowCount), LEAST_PASSES), MOST_PASSES);
  return { count: passes ?? bySize, isFixed: passes !== undefined };
}

/** About what a node takes besides its weights and classes. */
const BYTES_PER_NODE = 1200;
/** The share of the budget for the tallies. The rest is for nodes and weights. */
const TALLY_SHARE = 0.25;
/** Each further ancestor counts this much less in a list of likely classes. */
const ANCESTOR_DECAY = 0.01;

export class ClassNode {
  parent?: ClassNode = undefined;
  left?: ClassNode = undefined;
  right?: ClassNode = undefined;
  regressor?: OnlineRegressor = undefined;
  /** The rows that the regressor learned, with its scores: n and m of the papers. */
  margins = new Tally();
  /** The rows that ended here while this was a leaf: l. */
  votes = new Tally();
  /** The size of the smallest leaf from here down: C. */
  size = 0;

  /** `fallback` is the class of a leaf without votes. */
  constructor(public fallback = 0) {}

  get label(): number {
    return this.votes.size > 0 ? this.votes.heaviest : this.fallback;
  }
}

export abstract class ClassTree implements VotingEngine {
  readonly measure = 'accuracy';
  root = new ClassNode();
  splitCount = 0;
  /** How often a leaf and its parent have been recycled. */
  swapCount = 0;
  /** One more than the largest label so far. */
  protected labelCount = 0;
  protected readonly budget: Budget;
  protected readonly makeRegressor: RegressorFactory;
  readonly #entryLimit: number;
  #entryCount = 0;
  #hasRunOut = false;

  constructor(
    protected readonly settings: ClassTreeSettings,
    context: EngineContext,
    saved?: DataReader,
  ) {
    const bytes = settings.maxMegabytes * BYTES_PER_MEGABYTE;
    this.budget = new Budget((1 - TALLY_SHARE) * bytes);
    this.#entryLimit = (TALLY_SHARE * bytes) / BYTES_PER_ENTRY;
    this.makeRegressor = regressorFactory(settings, this.budget);
    if (saved) this.#restore(saved, context.labelCount);
  }

  get bytes(): number {
    return this.budget.used + this.#entryCount * BYTES_PER_ENTRY;
  }

  /** Trains on a row, and returns the class that the tree gave it beforehand. */
  protected abstract train(features: FeatureVector, label: number, weight: number): number;

  /** The child that a score sends a row to. */
  protected abstract childFor(node: ClassNode, score: number): ClassNode;

  learn(features: FeatureVector, { label, weight }: Outcome): number {
    const isFirst = this.labelCount === 0;
    this.labelCount = Math.max(this.labelCount, label + 1);
    const predicted = this.train(features, label, weight);
    this.#keepTalliesSmall();
    return Number(!isFirst && predicted === label);
  }

  revisit(features: FeatureVector, outcome: Outcome): void {
    this.learn(features, outcome);
  }

  recount(): (features: FeatureVector, outcome: Outcome) => void {
    for (const node of nodesOf(this.root)) this.#clearVotes(node);
    return (features, { label, weight }) => {
      this.addVote(this.leafOf(features), label, weight);
      this.#keepTalliesSmall();
    };
  }

  leafOf(features: FeatureVector, from = this.root): ClassNode {
    let node = from;
    while (node.left)
      node = this.childFor(node, (node.regressor as OnlineRegressor).score(features));
    return node;
  }

  predict(features: FeatureVector): number {
    return this.leafOf(features).label;
  }

  /** The leaf's classes, smoothed by those of its ancestors in a way that keeps its own on top. */
  vote(features: FeatureVector, wanted: number): Map<number, number> {
    const leaf = this.leafOf(features);
    const shares = new Map([[leaf.label, 0]]);
    let total = 0;
    const add = (label: number, amount: number) => {
      shares.set(label, (shares.get(label) ?? 0) + amount);
      total += amount;
    };
    const addAll = (tally: Tally, factor: number) => {
      for (const { label, weight } of tally.entries()) add(label, factor * weight);
    };
    addAll(leaf.votes, 1);
    let strength = this.settings.smoothing;
    for (let above = leaf.parent; above; above = shares.size < wanted ? above.parent : undefined) {
      addAll(above.margins, strength / (above.margins.totalWeight || 1));
      strength *= ANCESTOR_DECAY;
    }
    let most = 0;
    for (const amount of shares.values()) most = Math.max(most, amount);
    const own = shares.get(leaf.label) as number;
    if (own < most || total === 0) add(leaf.label, most * (1 + ANCESTOR_DECAY) - own || 1);
    for (const [label, amount] of shares) shares.set(label, amount / total);
    return shares;
  }

  notes(): string[] {
    if (!this.#hasRunOut) return [];
    return [`The tree reached maxMegabytes = ${this.settings.maxMegabytes}, and grew no further.`];
  }

  toData(): SavedData {
    const nodes = nodesOf(this.root);
    return {
      shape: saveShape(nodes),
      sizes: Float64Array.from(nodes, ({ size }) => size),
      fallbacks: Int32Array.from(nodes, ({ fallback }) => fallback),
      regressors: nodes.map(({ regressor }) => (regressor ? [regressor.toData()] : [])),
      margins: saveTallies(nodes.map(({ margins }) => margins)),
      votes: saveTallies(nodes.map(({ votes }) => votes)),
      labelCount: this.labelCount,
      swapCount: this.swapCount,
      hasRunOut: this.#hasRunOut,
    };
  }

  /** The position of a class in one of this tree's tallies. */
  protected entryOf(tally: Tally, label: number): number {
    const { size } = tally;
    const position = tally.place(label);
    this.#entryCount += tally.size - size;
    return position;
  }

  protected addVote(leaf: ClassNode, label: number, weight: number): void {
    leaf.votes.add(this.entryOf(leaf.votes, label), weight, 0);
  }

  /** Whether two more nodes fit, with `regressorCount` regressors as wide as this row. */
  protected hasRoom({ width }: FeatureVector, regressorCount: number): boolean {
    const fits = this.budget.hasRoom(2 * BYTES_PER_NODE + regressorCount * linearBytes(width));
    this.#hasRunOut ||= !fits;
    return fits;
  }

  /** Gives a leaf two children, which start with its label. */
  protected split(leaf: ClassNode): void {
    attach(leaf, new ClassNode(leaf.label), new ClassNode(leaf.label));
    this.#clearVotes(leaf);
    this.splitCount++;
    this.budget.used += 2 * BYTES_PER_NODE;
  }

  /** Gives back all that a leaf and its parent took. */
  protected release(leaf: ClassNode, parent: ClassNode): void {
    for (const { regressor, margins, votes } of [leaf, parent]) {
      this.budget.used -= BYTES_PER_NODE + (regressor?.bytes ?? 0);
      this.#entryCount -= margins.size + votes.size;
    }
    this.splitCount--;
  }

  #clearVotes(node: ClassNode): void {
    node.fallback = node.label;
    this.#entryCount -= node.votes.size;
    node.votes = new Tally();
  }

  #countEntries(nodes: readonly ClassNode[]): void {
    const sizes = nodes.map(({ margins, votes }) => margins.size + votes.size);
    this.#entryCount = sizes.reduce((sum, size) => sum + size);
  }

  /** Past their share of the budget, all tallies forget their rarer classes. */
  #keepTalliesSmall(): void {
    if (this.#entryCount <= this.#entryLimit) return;
    const nodes = nodesOf(this.root);
    for (const node of nodes) {
      node.margins = node.margins.halved();
      node.votes = node.votes.halved();
    }
    this.#countEntries(nodes);
    this.#hasRunOut = true;
  }

  #restore(saved: DataReader, labelCount: number): void {
    const nodes = readShape(saved.field('shape'), () => new ClassNode());
    const sizes = saved.field('sizes').finiteArray(nodes.length);
    saved.field('fallbacks').array(Int32Array, nodes.length);
    const fallbacks = readPositions(saved.field('fallbacks'), labelCount);
    const regressors = saved.field('regressors').items();
    const margins = readTallies(saved.field('margins'), nodes.length, labelCount);
    const votes = readTallies(saved.field('votes'), nodes.length, labelCount);
    nodes.forEach((node, at) => {
      const [regressor] = regressors[at]?.items() ?? [];
      if (node.left && !regressor) saved.fail(`has no regressor for node ${at}`);
      node.regressor = regressor && this.makeRegressor(regressor);
      node.size = sizes[at];
      node.fallback = fallbacks[at];
      node.margins = margins[at];
      node.votes = votes[at];
    });
    [this.root] = nodes;
    this.splitCount = (nodes.length - 1) / 2;
    this.budget.used += (nodes.length - 1) * BYTES_PER_NODE;
    this.#countEntries(nodes);
    this.labelCount = saved.field('labelCount').integer(0, labelCount);
    this.swapCount = readCounter(saved.field('swapCount'));
    this.#hasRunOut = saved.field('hasRunOut').boolean();
  }
}
