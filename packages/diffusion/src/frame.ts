// The way between the user's rows and units and those of the chains.

import { forEachRow, log, type Matrix, type Model, outputsOfScores } from '@coppice/core';
import type { ChainRows } from './chain.js';

/** Keeps the logit of a probability of 0 or 1 finite. */
const LEAST_PROBABILITY = 1e-15;

/**
 * A chain models (value − offset) / scale, where the value is the target, or for a classifier the
 * logit of its class: `low` or `high`.
 */
export type Frame = {
  /** The features that the trees read, in the order of the schema. */
  readonly columns: Uint32Array;
  /** Whether the offset is the row's guide and not `center`. */
  readonly offsetByGuide: boolean;
  /** Whether the prior mean is the row's guide and not `center`. */
  readonly priorByGuide: boolean;
  readonly center: number;
  readonly scale: number;
  /** The range of the training values, which draws never leave. */
  readonly low: number;
  readonly high: number;
};

/** The logit of a probability. */
export function logit(probability: number): number {
  return log(
    Math.max(probability, LEAST_PROBABILITY) / Math.max(1 - probability, LEAST_PROBABILITY),
  );
}

/** One chain for a number or two classes, and else one for each class against the rest. */
export function countChains(classes?: readonly unknown[]): number {
  return classes && classes.length > 2 ? classes.length : 1;
}

/** The paper's f(x), row by row for each chain: the estimated mean, or the logit of a class. */
export function guidesOf(estimator: Model, scores: Float64Array): Float64Array {
  const outputs = outputsOfScores(scores, estimator.header);
  if (!estimator.classes) return outputs;
  const isBinary = estimator.classes.length === 2;
  return (isBinary ? outputs.filter((_, cell) => cell % 2 === 1) : outputs).map(logit);
}

/** What is subtracted from the values of a row. */
export function offsetOf(frame: Frame, guide: number): number {
  return frame.offsetByGuide ? guide : frame.center;
}

/** A value held to the training range. */
export function clampTo({ low, high }: Frame, value: number): number {
  return Math.min(Math.max(value, low), high);
}

/** A value of a row in the units of the chain. */
export function toChainUnits(frame: Frame, value: number, guide: number): number {
  return frame.scale > 0 ? (value - offsetOf(frame, guide)) / frame.scale : 0;
}

/** The rows for one chain: the frame's columns, the guide, and a place for the noisy value. */
export function toChainRows(frame: Frame, features: Matrix, guides: Float64Array): ChainRows {
  const { columns, offsetByGuide, priorByGuide, center } = frame;
  const width = columns.length + 2;
  const cells = new Float64Array(features.rowCount * width);
  const inputs: Float64Array[] = [];
  forEachRow(features, (values, row) => {
    const input = cells.subarray(row * width, (row + 1) * width);
    for (let at = 0; at < columns.length; at++) input[at] = values[columns[at]];
    input[columns.length] = guides[row];
    inputs.push(input);
  });
  const priorOf = (guide: number) => {
    if (!priorByGuide) return center;
    return offsetByGuide ? guide : clampTo(frame, guide);
  };
  return { inputs, priors: guides.map((guide) => toChainUnits(frame, priorOf(guide), guide)) };
}
