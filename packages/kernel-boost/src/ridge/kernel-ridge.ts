import { definedSettings } from '@coppice/boosting';
import {
  booleanOption,
  defineLearner,
  numberOption,
  type OptionValues,
  type Steps,
  type Training,
} from '@coppice/core';
import { Workspace } from '@coppice/linalg/native';
import { chooseScaling } from '../kernels/choose-kernel.js';
import { KernelModel } from '../model.js';
import { isKernelGiven, KERNEL_OPTIONS, settleKernel } from '../options.js';
import { poseProblem, preparePoints, type RidgeSettings } from './problem.js';
import { searchSettings, usualRidge } from './search.js';

const OPTIONS = {
  ridge: numberOption(
    'The penalty on the squared norm of the function. When omitted, it and whatever is open about the kernel are chosen by validation.',
    undefined,
    { min: 0 },
  ),
  ...KERNEL_OPTIONS,
  centerTarget: booleanOption('Shrinks predictions towards the mean target, not towards 0.', true),
};

type Options = OptionValues<typeof OPTIONS>;

const SEARCHED_KERNELS = ['gaussian', 'laplace', 'pgmm'] as const;

function* chooseSettings(
  training: Training,
  options: Options,
  width: number,
): Steps<{ settings: RidgeSettings; ridge: number; notes: string[] }> {
  const settings = settleKernel(options);
  if (options.ridge !== undefined) return { settings, ridge: options.ridge, notes: [] };
  const kernels = isKernelGiven(options)
    ? [settings]
    : SEARCHED_KERNELS.map((kernel) => ({ ...settings, kernel }));
  const best = yield* searchSettings(training, kernels, width);
  if (best) return { ...best, notes: [] };
  const note = 'There are too few rows to hold any out, so the ridge was not chosen by validation.';
  return { settings, ridge: usualRidge(training.targets), notes: [note] };
}

function* train(training: Training, options: Options): Steps<KernelModel> {
  const { data, targets, compute, seed } = training;
  // Before the search, so that a fit that is too large is refused at once.
  const asked = settleKernel(options);
  const usualMaker = yield* preparePoints(training, asked, compute);
  const { settings, ridge, notes } = yield* chooseSettings(training, options, usualMaker.width);
  const scaling = chooseScaling(settings);
  const pointMaker =
    scaling === chooseScaling(asked)
      ? usualMaker
      : yield* preparePoints(training, settings, compute);
  const points = yield* pointMaker.points(data.features);
  const workspace = Workspace.open(compute);
  try {
    const { basis, start, solve } = yield* poseProblem(workspace, points, targets, settings, seed);
    const weights = yield* basis.toWeights(yield* solve(ridge, true));
    training.report({ stage: 'train', round: 1, rounds: 1, metrics: {} });
    const { centerTarget } = settings;
    const header = {
      schema: data.schema,
      task: targets.task,
      outputCount: start.length,
      link: 'identity',
      notes,
      settings: definedSettings({ ...basis.settings, scaling, ridge, centerTarget, seed }),
    } as const;
    const expansion = { pointMaker, support: basis.support, weights, start };
    return new KernelModel(header, expansion, compute.backend);
  } finally {
    workspace.dispose();
  }
}

/** Ridge regression in the space of a kernel: exact for small tables, and on landmarks for large ones. */
export const kernelRidge = /* @__PURE__ */ defineLearner({
  name: 'kernel-ridge',
  packageName: '@coppice/kernel-boost',
  description:
    'Ridge regression on similarities to training rows: for smooth targets on small and medium tables.',
  tasks: ['regression'],
  capabilities: { missingValues: true, categories: true, weights: true, sparse: true },
  options: OPTIONS,
  tuning: {
    ranges: {
      kernel: { choices: ['gaussian', 'laplace', 'pgmm'] },
      scaling: { choices: ['standard', 'unit'] },
    },
    starts: () => SEARCHED_KERNELS.map((kernel) => ({ kernel })),
  },
  configure(options) {
    settleKernel(options);
    return {};
  },
  train,
});
