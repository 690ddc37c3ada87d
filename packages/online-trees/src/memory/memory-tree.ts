// The memory tree as a classifier, of one class or of several labels: sections 4.1 to 4.3.

import {
  choiceOption,
  type DataReader,
  integerOption,
  numberOption,
  type OptionValues,
  type SavedData,
  sigmoid,
} from '@coppice/core';
import { depthsOf } from '../binary-tree.js';
import {
  linearBytes,
  type OnlineRegressor,
  type RegressorFactory,
  regressorFactory,
} from '../regressor.js';
import { readPositions } from '../saved.js';
import { OnlineClassifier, type VotingEngine } from '../stream/classifier.js';
import { defineOnlineMethod } from '../stream/define.js';
import { type EngineContext, type Outcome, type Recipe, STREAM_OPTIONS } from '../stream/engine.js';
import { PACKAGE_NAME } from '../stream/model.js';
import type { FeatureVector } from '../vector.js';
import { type Match, MemoryIndex } from './memory-index.js';
import { INDEX_OPTIONS } from './options.js';

const OPTIONS = {
  mode: choiceOption(
    'When rewards train the tree: never, in the passes after the first, or for every row.',
    'unsupervised',
    ['unsupervised', 'supervised', 'online'],
  ),
  neighbours: integerOption('The memories that vote on a row.', 10, { min: 1 }),
  exploration: numberOption('The chance that a query for training explores: ε.', 0.5, {
    min: 0,
    max: 1,
  }),
  passes: integerOption(
    'The passes of fit. By default, 3 in supervised mode and otherwise 1.',
    undefined,
    { min: 1, max: 1000 },
  ),
  ...INDEX_OPTIONS,
  ...STREAM_OPTIONS,
};

type Options = OptionValues<typeof OPTIONS>;
type Labels = readonly number[];

const REWARD_PASSES = 3;
const LABEL_SETTINGS = { learningRate: 1, loss: 'hinge' } as const;
/** Turns a label's score, which is trained towards ±1, into a probability. */
const LABEL_SLOPE = 2.5;
/** The share of the budget for the labels' scorers. */
const LABEL_SHARE = 0.5;

/** F1 of two sets of labels. For classes, it is whether they match. */
function overlap(first: Labels, second: Labels): number {
  if (first.length + second.length === 0) return 1;
  const shared = first.filter((label) => second.includes(label)).length;
  return (2 * shared) / (first.length + second.length);
}

function readLabelSets(reader: DataReader, context: EngineContext): Labels[] {
  const labels = readPositions(reader.field('labels'), context.labelCount);
  const counts = readPositions(reader.field('labelCounts'), context.labelCount + 1);
  const isTotalRight = counts.reduce((sum, count) => sum + count, 0) === labels.length;
  if (!isTotalRight || (context.task !== 'multilabel' && counts.some((count) => count !== 1))) {
    reader.fail('has the wrong number of labels');
  }
  let end = 0;
  return Array.from(counts, (count) => {
    end += count;
    return Array.from(labels.subarray(end - count, end));
  });
}

export class MemoryClassifier implements VotingEngine {
  readonly measure: string;
  readonly index: MemoryIndex<Labels>;
  readonly #isMultilabel: boolean;
  /** One against some: each label's scorer sees only the rows for which it is a candidate. */
  readonly #scorers = new Map<number, OnlineRegressor>();
  readonly #makeScorer: RegressorFactory;
  #scorerBytes = 0;

  constructor(
    private readonly options: Options,
    context: EngineContext,
    saved?: DataReader,
  ) {
    this.#isMultilabel = context.task === 'multilabel';
    this.measure = this.#isMultilabel ? 'f1' : 'accuracy';
    const stored = saved && { reader: saved.field('index'), values: readLabelSets(saved, context) };
    this.index = new MemoryIndex(options, context.seed, stored);
    this.#makeScorer = regressorFactory(LABEL_SETTINGS, this.index.budget);
    if (!saved) return;
    const scored = readPositions(saved.field('scored'), context.labelCount);
    const scorers = saved.field('scorers').items();
    scored.forEach((label, at) => {
      const scorer = this.#makeScorer(scorers[at] ?? saved.fail('lacks a scorer'));
      this.#scorers.set(label, scorer);
      this.#scorerBytes += scorer.bytes ?? 0;
    });
  }

  get bytes(): number {
    return this.index.budget.used;
  }

  learn(features: FeatureVector, outcome: Outcome): number {
    const labels = this.#labelsOf(outcome);
    const matches = this.#neighbours(features);
    const measure = overlap(this.#decide(this.#sharesOf(features, matches)), labels);
    if (this.#isMultilabel) this.#trainScorers(features, matches, labels);
    if (this.options.mode === 'online') this.#reward(features, labels);
    this.index.insert(features, labels);
    return measure;
  }

  /** A row's own memory is left out, or it would collect a free reward. */
  revisit(features: FeatureVector, outcome: Outcome, ordinal: number): void {
    const labels = this.#labelsOf(outcome);
    if (this.#isMultilabel)
      this.#trainScorers(features, this.#neighbours(features, ordinal), labels);
    if (this.options.mode !== 'unsupervised') this.#reward(features, labels, ordinal);
    else if (!this.#isMultilabel) this.index.reroute(this.options.reroutes, true);
  }

  vote(features: FeatureVector): Map<number, number> {
    return this.#sharesOf(features, this.#neighbours(features));
  }

  predict(features: FeatureVector, labelCount: number): number | number[] {
    const labels = this.#decide(this.vote(features));
    if (!this.#isMultilabel) return labels[0] ?? 0;
    const bits = new Array<number>(labelCount).fill(0);
    for (const label of labels) bits[label] = 1;
    return bits;
  }

  notes(): string[] {
    const { evictedCount, pool } = this.index;
    if (evictedCount === 0) return [];
    return [`The tree keeps the latest ${pool.length} rows, for maxMegabytes or maxMemories.`];
  }

  toData(): SavedData {
    const { pool } = this.index;
    return {
      index: this.index.toData(),
      labels: Int32Array.from(pool.flatMap(({ value }) => value)),
      labelCounts: Int32Array.from(pool, ({ value }) => value.length),
      scored: Int32Array.from(this.#scorers.keys()),
      scorers: Array.from(this.#scorers.values(), (scorer) => scorer.toData()),
    };
  }

  #labelsOf({ label, labels }: Outcome): Labels {
    return this.#isMultilabel ? labels : [label];
  }

  #neighbours(features: FeatureVector, exclude?: number): readonly Match<Labels>[] {
    return this.index.query(features, { count: this.options.neighbours, exclude }).matches;
  }

  /** The neighbour of rank r has the vote 1/r, so the nearest counts most, as few-shot data needs. */
  #votesOf(matches: readonly Match<Labels>[]): Map<number, number> {
    const total = matches.reduce((sum, _, rank) => sum + 1 / (rank + 1), 0);
    const votes = new Map<number, number>();
    matches.forEach(({ memory }, rank) => {
      for (const label of memory.value)
        votes.set(label, (votes.get(label) ?? 0) + 1 / (rank + 1) / total);
    });
    return votes;
  }

  #sharesOf(features: FeatureVector, matches: readonly Match<Labels>[]): Map<number, number> {
    const shares = this.#votesOf(matches);
    if (!this.#isMultilabel) return shares;
    for (const [label, vote] of shares) {
      shares.set(label, sigmoid(LABEL_SLOPE * this.#labelScore(features, label, vote)));
    }
    return shares;
  }

  /** A label's scorer corrects the neighbours' vote, so that a rare label starts from that. */
  #labelScore(features: FeatureVector, label: number, vote: number): number {
    return 2 * vote - 1 + (this.#scorers.get(label)?.score(features) ?? 0);
  }

  #decide(shares: ReadonlyMap<number, number>): Labels {
    const least = this.#isMultilabel ? 0.5 : 0;
    const likely = [...shares].filter(([, share]) => share > least);
    if (this.#isMultilabel || likely.length === 0) return likely.map(([label]) => label);
    return [likely.reduce((best, next) => (next[1] > best[1] ? next : best))[0]];
  }

  #trainScorers(features: FeatureVector, matches: readonly Match<Labels>[], labels: Labels): void {
    const { budget } = this.index;
    for (const [label, vote] of this.#votesOf(matches)) {
      const known = this.#scorers.get(label);
      const bytes = linearBytes(features.width);
      const fits = this.#scorerBytes + bytes <= LABEL_SHARE * budget.limit && budget.hasRoom(bytes);
      if (!known && !fits) continue;
      const before = budget.used;
      const scorer = known ?? this.#makeScorer();
      this.#scorers.set(label, scorer);
      scorer.learn(
        features,
        labels.includes(label) ? 1 : -1,
        1,
        this.#labelScore(features, label, vote),
      );
      this.#scorerBytes += budget.used - before;
    }
  }

  #reward(features: FeatureVector, labels: Labels, exclude?: number): void {
    const { neighbours: count, exploration } = this.options;
    const answer = this.index.query(features, { count, exploration, exclude });
    // A router is judged by the best memory behind it, and the scorer by all that it returned.
    const judged = answer.explored?.side ? answer.matches.slice(0, 1) : answer.matches;
    this.index.update(
      features,
      answer,
      judged.map(({ memory }) => overlap(memory.value, labels)),
    );
  }
}

/** A model of `memoryTree`. */
export class MemoryTreeModel extends OnlineClassifier<MemoryClassifier> {
  /** The rows that it holds, and its greatest depth. */
  get shape(): { readonly memories: number; readonly depth: number } {
    const { root } = this.settled.engine.index;
    const depth = [...depthsOf(root).values()].reduce((most, next) => Math.max(most, next));
    return { memories: root.count, depth };
  }

  /** The share of memories that a query with their own key does not return first. */
  selfConsistencyError(): number {
    return this.settled.engine.index.selfConsistencyError();
  }
}

export const MEMORY_TREE: Recipe<typeof OPTIONS, MemoryClassifier, MemoryTreeModel> = {
  info: {
    name: 'memory-tree',
    packageName: PACKAGE_NAME,
    description:
      'Nearest neighbours in logarithmic time, for very many classes with few rows each.',
    tasks: ['classification', 'multilabel'],
    capabilities: { missingValues: true, categories: true, sparse: true, continuation: true },
    options: OPTIONS,
    tuning: {
      ranges: {
        neighbours: { min: 1, max: 100, scale: 'log' },
        mode: { choices: ['unsupervised', 'online'] },
        searchedLeaves: { min: 2, max: 32, scale: 'log' },
        standardize: { choices: [true, false] },
      },
    },
  },
  valueLimit: 8,
  parts: ['regressor', 'scorer'],
  passes: ({ passes, mode }) => ({
    count: passes ?? (mode === 'supervised' ? REWARD_PASSES : 1),
    isFixed: passes !== undefined,
  }),
  engine: (options, context, saved) => new MemoryClassifier(options, context, saved),
  model: (stream, record) => new MemoryTreeModel(stream, record),
};

/** A classifier that stores its rows in a tree of learned routers, and lets the nearest vote. */
export const memoryTree = /* @__PURE__ */ defineOnlineMethod(MEMORY_TREE);
