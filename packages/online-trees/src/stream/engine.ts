import {
  booleanOption,
  type DataReader,
  integerOption,
  type MethodInfo,
  type OptionSpecs,
  type OptionValues,
  type SavedData,
  type Task,
} from '@coppice/core';
import { type FeatureVector, MOST_FEATURES } from '../vector.js';
import type { OnlineModel } from './model.js';
import type { Stream } from './stream.js';

/** The options of every method here. */
export const STREAM_OPTIONS = {
  standardize: booleanOption('Whether numbers are brought to one scale.', true),
  warmupRows: integerOption('The first rows, from which the scales are taken.', 256, {
    min: 1,
    max: 100000,
  }),
  maxLevels: integerOption('The most levels of a column. Later ones read as missing.', 256, {
    min: 0,
  }),
  maxFeatures: integerOption(
    'The most features, levels included. Later ones are left out.',
    262144,
    {
      min: 1,
      max: MOST_FEATURES,
    },
  ),
  shuffle: booleanOption(
    'Whether fit takes the rows in a random order. A stream keeps its own.',
    true,
  ),
};

export type StreamSpecs = typeof STREAM_OPTIONS & OptionSpecs;

/** What is known of a row besides its features. Labels are numbered as they first appear. */
export interface Outcome {
  /** The class, where there is one. */
  label: number;
  /** The labels of a multilabel row. */
  labels: readonly number[];
  weight: number;
}

/** One algorithm, on scaled features. */
export interface Engine {
  /** The name of what `learn` returns. */
  readonly measure: string;
  /** The bytes counted against the budget. */
  readonly bytes: number;
  /** Learns a new row, and returns the measure of its prediction beforehand, or NaN for none. */
  learn(features: FeatureVector, outcome: Outcome): number;
  /** The number of a class or cluster, or a 0 or 1 for each of `labelCount` labels. */
  predict(features: FeatureVector, labelCount: number): number | number[];
  /** Learns again the row that was number `ordinal` of those given to `learn`. */
  revisit?(features: FeatureVector, outcome: Outcome, ordinal: number): void;
  /** Forgets the labels of the leaves, and returns a function that counts a row in anew. */
  recount?(): (features: FeatureVector, outcome: Outcome) => void;
  notes(): string[];
  /** A copy of its state. */
  toData(): SavedData;
}

/** What an engine is made for. The counts bound what its saved state may refer to. */
export interface EngineContext {
  readonly task: Task;
  readonly seed: number;
  readonly labelCount: number;
  readonly featureCount: number;
}

/** All that sets one method apart from the others. */
export interface Recipe<Specs extends StreamSpecs, Own extends Engine, Fitted> {
  readonly info: MethodInfo<Specs>;
  /** How many deviations from its centre a finite value may lie. */
  readonly valueLimit: number;
  /** The options that hold code, which a file cannot. */
  readonly parts: readonly string[];
  /** Refuses options that do not go together. */
  check?(options: OptionValues<Specs>): void;
  /** The passes of a fit: the most, and whether validation rows may choose fewer. */
  passes(options: OptionValues<Specs>, rowCount: number): { count: number; isFixed: boolean };
  engine(options: OptionValues<Specs>, context: EngineContext, saved?: DataReader): Own;
  model(stream: Stream<Own>, record?: FitRecord): Fitted & OnlineModel<Own>;
}

export type AnyRecipe<Own extends Engine = Engine> = Recipe<StreamSpecs, Own, unknown>;

/** What `fit` adds to a model's header. */
export interface FitRecord {
  readonly history?: Readonly<Record<string, Float64Array>>;
  readonly passes?: number;
  readonly trainingState?: SavedData;
}
