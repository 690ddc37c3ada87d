// One run of gradient descent on one source.

import {
  addBaseScore,
  bareHeader,
  CoppiceError,
  type Loss,
  type Metric,
  type Model,
  outputsOfScores,
  type Sample,
  type Steps,
  scoreInBlocks,
  type Training,
  type TreeEnsemble,
} from '@coppice/core';
import { type DescentSettings, descendInBatches } from '@coppice/linalg';
import { BatchGradient } from './batches.js';
import { ArborealNetwork, type EnsembleParameters } from './network.js';
import { type ArborealSettings, isTuned } from './options.js';
import { makeTrainable } from './trainable.js';

const USUAL_EPOCHS = 20;
/** A small table gets smaller batches, so that an epoch has about so many steps. */
const USUAL_BATCHES = 32;
/** Unless `epochs` is set, an epoch passes about so many rows through a tree. */
const USUAL_TREE_VISITS = 2000000;

/** What a run works with. */
export interface Run {
  readonly source: TreeEnsemble;
  readonly sample: Sample;
  /** With it, the run keeps its best epoch. */
  readonly validation?: Sample;
  /** Without validation, where the run ends if not after all its epochs. */
  readonly lastEpoch?: number;
  readonly stage: 'search' | 'train';
}

/** The validation measures of a run. */
export interface Verdict {
  readonly metric: Metric;
  readonly source: number;
  /** Of the kept epoch. There are no trees once paths are trained. */
  readonly network: number;
  readonly trees?: number;
  /** Of the output, after each epoch. */
  readonly curve: Float64Array;
  readonly beatsSource: boolean;
}

/** What a run leaves. */
export interface Outcome {
  readonly parameters: EnsembleParameters;
  readonly epoch: number;
  readonly verdict?: Verdict;
}

/** Whether the result is to be ordinary trees. */
export function givesTrees(settings: ArborealSettings): boolean {
  return settings.output === undefined ? !isTuned(settings, 'paths') : settings.output === 'trees';
}

function planDescent(
  { source, sample, lastEpoch }: Run,
  itemCount: number,
  settings: ArborealSettings,
  seed: number,
): DescentSettings {
  const { learningRate, weightDecay, warmupEpochs, patience, epochs } = settings;
  const rowsPerItem = sample.data.rowCount / itemCount;
  const usualRows = Math.min(Math.max(sample.data.rowCount / USUAL_BATCHES, 16), 256);
  const batchSize = Math.ceil((settings.batchSize ?? usualRows) / rowsPerItem);
  const affordable = Math.ceil(USUAL_TREE_VISITS / rowsPerItem / Math.max(source.trees.length, 1));
  return {
    ...{ learningRate, weightDecay, warmupEpochs, patience, batchSize, seed },
    epochs: epochs ?? USUAL_EPOCHS,
    itemsPerEpoch: epochs === undefined ? Math.max(affordable, batchSize) : undefined,
    lastEpoch: settings.tune === 'none' ? 0 : lastEpoch,
  };
}

/** Measures models of one set of parameters on validation rows. */
class Judge {
  readonly metric: Metric;
  readonly #network: ArborealNetwork;

  constructor(
    readonly parameters: EnsembleParameters,
    readonly validation: Sample,
    metric: Metric,
    readonly threads?: number,
  ) {
    this.metric = metric;
    this.#network = new ArborealNetwork(bareHeader(parameters.source.header), parameters);
  }

  /** Turns a measure so that lower is better. */
  asLoss(value: number): number {
    return this.metric.goal === 'max' ? -value : value;
  }

  /** The measure of the source, or of the parameters as they now stand, soft or decompiled. */
  *measure(form: 'source' | 'network' | 'trees'): Steps<number> {
    const { source, leafValues, paths } = this.parameters;
    const { data, targets } = this.validation;
    let model: Model = this.#network;
    if (form !== 'network') model = form === 'source' ? source : this.#network.decompile();
    const work = form === 'network' ? (paths ?? leafValues).length / 8 : source.trees.length / 8;
    const scores = yield* scoreInBlocks(model, data.features, work, this.threads);
    if (data.baseScore) addBaseScore(scores, data.baseScore);
    return this.metric.evaluate(outputsOfScores(scores, source.header), targets);
  }
}

/** Compiles the source, and trains what the settings name. */
export function* tune(
  run: Run,
  loss: Loss,
  settings: ArborealSettings,
  { seed, compute, report }: Training,
): Steps<Outcome> {
  const { source, sample, validation, stage } = run;
  const { parameters, gradients, blocks, leafUnit } = yield* makeTrainable(
    source,
    sample.data,
    settings,
    seed,
  );
  const batches = new BatchGradient(parameters, gradients, loss, sample, leafUnit);
  const descent = planDescent(run, batches.itemCount, settings, seed);
  const metric = validation && loss.bind(validation.targets, sample.targets).metric;
  const judge = metric && new Judge(parameters, validation, metric, compute.threads);
  const form = givesTrees(settings) ? 'trees' : 'network';
  const curve: number[] = [];

  function* endEpoch(round: number): Steps<number | undefined> {
    const isSound = blocks.every(({ values }) => values.every(Number.isFinite));
    if (!isSound && !judge) {
      throw new CoppiceError(
        'DIVERGED',
        `Tuning diverged in epoch ${round}. Lower "learningRate".`,
      );
    }
    const value = judge && isSound ? yield* judge.measure(form) : Number.NaN;
    curve.push(value);
    const metrics = judge ? { [`validation.${judge.metric.name}`]: value } : {};
    report({ stage, round, rounds: descent.lastEpoch ?? descent.epochs, metrics });
    return judge?.asLoss(value);
  }

  const addGradient = (items: Uint32Array) => batches.add(items);
  const problem = { blocks, itemCount: batches.itemCount, addGradient, endEpoch };
  if (!judge) return { parameters, epoch: yield* descendInBatches(problem, descent) };
  const lossToBeat = judge.asLoss(yield* judge.measure(form));
  const epoch = yield* descendInBatches(problem, { ...descent, lossToBeat });
  const measures = {
    source: yield* judge.measure('source'),
    network: yield* judge.measure('network'),
    trees: parameters.paths ? undefined : yield* judge.measure('trees'),
  };
  const beatsSource = judge.asLoss(measures[form] ?? Number.NaN) < judge.asLoss(measures.source);
  const verdict = {
    ...measures,
    metric: judge.metric,
    curve: Float64Array.from(curve),
    beatsSource,
  };
  return { parameters, epoch, verdict };
}
