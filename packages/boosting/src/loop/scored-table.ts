import {
  addBaseScore,
  inBlocks,
  type Metric,
  type Model,
  type Objective,
  outputsOfScores,
  resolveMean,
  type Sample,
  type Steps,
  sliceRows,
  totalRows,
} from '@coppice/core';
import { type Kernel, linkScores } from '@coppice/core-histogram';
import { measureGathered } from './sharding.js';

/** A table in training: its loss, and the ensemble's raw scores on it so far. */
export class ScoredTable {
  readonly scores: Float64Array;
  #outputs?: Float64Array;

  constructor(
    readonly name: 'train' | 'validation',
    readonly sample: Sample,
    readonly objective: Objective,
  ) {
    this.scores = new Float64Array(sample.data.rowCount * objective.outputCount);
  }

  /** How many scores there are, those on other ranks included. */
  get scoreCount(): number {
    return totalRows(this.sample.data) * this.objective.outputCount;
  }

  /** Sets the scores before the first round: those of an earlier model, or else a constant. */
  *begin(start: Float64Array, from: Model | undefined, threads?: number): Steps {
    const { scores } = this;
    const { rowCount, features, baseScore } = this.sample.data;
    const width = start.length;
    const fill = (first: number, end: number) => {
      for (let index = first * width; index < end * width; index++)
        scores[index] = start[index % width];
    };
    const predict = (first: number, end: number) => {
      if (from) scores.set(from.score(sliceRows(features, first, end), threads), first * width);
    };
    yield* inBlocks(rowCount, from ? predict : fill, from ? 32 * width : width);
    if (baseScore) addBaseScore(scores, baseScore);
  }

  /** The metric of the scores as they stand. A `kernel` takes over the links of many outputs. */
  *measure(metric: Metric, kernel?: Kernel): Steps<number> {
    const { targets } = this.sample;
    const { link, outputCount } = this.objective;
    const shape = { link, outputCount, classes: targets.classes };
    const width = outputsOfScores(new Float64Array(outputCount), shape).length;
    this.#outputs ??= new Float64Array(targets.rowCount * width);
    const outputs = this.#outputs;
    const linkRows = (from: number, to: number) => {
      const block = this.scores.slice(from * outputCount, to * outputCount);
      outputs.set(outputsOfScores(block, shape), from * width);
    };
    if (kernel && outputCount > 1 && (link === 'logistic' || link === 'softmax')) {
      yield* linkScores(kernel, link, outputCount, this.scores, outputs);
    } else {
      yield* inBlocks(targets.rowCount, linkRows, outputCount);
    }
    const { shard } = this.sample.data;
    const { rowMean } = metric.evaluate;
    if (rowMean) return yield* resolveMean(rowMean(outputs, targets), shard?.communicator);
    return shard
      ? yield* measureGathered(metric, outputs, targets, shard)
      : metric.evaluate(outputs, targets);
  }
}
