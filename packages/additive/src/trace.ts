import type { DataReader, Label, Schema } from '@coppice/core';
import type { Basis } from './basis.js';

/** The learners that were selected: an entry for each round, and within it for each output. */
export type Trace = {
  readonly features: Uint32Array;
  /** The one level that was fitted, or -1. */
  readonly slots: Int32Array;
  readonly gains: Float64Array;
  /** The feature of the momentum model, or -1. */
  readonly momentumFeatures: Int32Array;
};

/** The learner that one round selected for one output. */
export interface ComponentSelection {
  /** Counted from 1. */
  readonly round: number;
  readonly output: number;
  readonly feature: string;
  /** For `perLevel`: the level that was fitted, or the rare ones that share it. `null` is missing. */
  readonly levels?: readonly (Label | null)[];
  /** By how much its fit lowered the mean square of the negative gradient. */
  readonly gain: number;
  /** In a round with momentum: the feature that the momentum model selected. */
  readonly momentumFeature?: string;
}

/** A trace of `length` entries that begins with those of `earlier`. */
export function longerTrace(length: number, earlier?: Trace): Trace {
  const trace = {
    features: new Uint32Array(length),
    slots: new Int32Array(length),
    gains: new Float64Array(length),
    momentumFeatures: new Int32Array(length),
  };
  for (const name of Object.keys(trace) as (keyof Trace)[]) trace[name].set(earlier?.[name] ?? []);
  return trace;
}

function levelsInSlot(basis: Basis, labels: readonly Label[], slot: number): (Label | null)[] {
  if (basis.kind !== 'levels' || slot === basis.size - 1) return [null];
  return labels.filter((_, level) => basis.slots[level] === slot);
}

/** The trace in the user's names. */
export function describeTrace(
  trace: Trace,
  bases: readonly Basis[],
  { features }: Schema,
  outputCount: number,
): ComponentSelection[] {
  return Array.from(trace.features, (feature, entry) => {
    const { name, levels } = features[feature];
    const slot = trace.slots[entry];
    const momentumFeature = features[trace.momentumFeatures[entry]]?.name;
    return {
      round: Math.floor(entry / outputCount) + 1,
      output: entry % outputCount,
      feature: name,
      ...(levels && slot >= 0 && { levels: levelsInSlot(bases[feature], levels, slot) }),
      gain: trace.gains[entry],
      ...(momentumFeature !== undefined && { momentumFeature }),
    };
  });
}

/** Reads and checks a saved trace. */
export function readTrace(reader: DataReader, bases: readonly Basis[], outputCount: number): Trace {
  const features = reader.field('features').array(Uint32Array);
  const { length } = features;
  const slots = reader.field('slots').array(Int32Array, length);
  const gains = reader.field('gains').finiteArray(length);
  const momentumFeatures = reader.field('momentumFeatures').array(Int32Array, length);
  const isBelow = (index: number, count: number) => index >= -1 && index < count;
  const isSound = (feature: number, entry: number) =>
    feature < bases.length &&
    isBelow(slots[entry], bases[feature].size) &&
    isBelow(momentumFeatures[entry], bases.length);
  if (length % outputCount !== 0) reader.fail('must have an entry for each round and output');
  if (!features.every(isSound)) reader.fail('names a feature or level that the model lacks');
  return { features, slots, gains, momentumFeatures };
}
