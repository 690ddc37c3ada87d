import { type BaseLearner, resolveOptions } from '@coppice/core';
import { canStretch, settleKernel } from '../options.js';
import { KernelFitter, type KernelStep } from './fitter.js';
import {
  KERNEL_LEARNER_OPTIONS,
  type KernelLearnerOptions,
  type LearnerSettings,
} from './options.js';

/** Changes to try in order, for as long as each one helps. */
type Stage = (current: LearnerSettings) => Partial<LearnerSettings>[];

const stretches = (current: LearnerSettings, factors: number[]) =>
  canStretch(current) && current.stretch === undefined
    ? factors.map((stretch) => ({ stretch }))
    : [];

const ridges = (current: LearnerSettings, values: number[]) =>
  current.ridge === undefined ? values.map((ridge) => ({ ridge })) : [];

/** Each setting is tried in one direction, and in the other if that did not help. */
const STAGES: readonly Stage[] = [
  (current) => stretches(current, [1 / 2, 1 / 4, 1 / 8]),
  (current) => stretches(current, [2, 4]),
  (current) => ridges(current, [0.1, 0.01]),
  (current) => ridges(current, [10]),
];

function learnerWith(settings: LearnerSettings): BaseLearner<KernelStep> {
  return {
    name: 'kernelLearner',
    capabilities: { missingValues: true, categories: true, sparse: true },
    prepare: (tables) => KernelFitter.create(tables, settings),
    searchStart: () => learnerWith({ ...settings, isSearched: true }),
    variants: (_, stage) =>
      STAGES[stage]?.(settings).map((change) => learnerWith({ ...settings, ...change })),
  };
}

/** A base learner whose step is a kernel ridge regression on the derivatives of all outputs. */
export function kernelLearner(options?: KernelLearnerOptions): BaseLearner<KernelStep> {
  return learnerWith(
    settleKernel(resolveOptions('kernelLearner', KERNEL_LEARNER_OPTIONS, options)),
  );
}
