import {
  booleanOption,
  CoppiceError,
  choiceOption,
  describeValue,
  hasMethod,
  integerOption,
  numberOption,
  type OptionValues,
  valueOption,
} from '@coppice/core';
import {
  KERNEL_NAMES,
  type KernelFunction,
  type KernelName,
  POWER_LIMITS,
  RANGE_LIMITS,
  SCALINGS,
} from './kernels/kernel-function.js';

function isKernel(value: unknown): boolean {
  if (!hasMethod(value, 'similarity')) return KERNEL_NAMES.includes(value as KernelName);
  const { name, scaling = 'standard', settings = {} } = value as KernelFunction;
  const hasNumbers = Object.values(settings ?? [null]).every(Number.isFinite);
  return typeof name === 'string' && SCALINGS.includes(scaling) && hasNumbers;
}

/** The options that kernel ridge regression and the kernel learner share. */
export const KERNEL_OPTIONS = {
  kernel: valueOption<KernelName | KernelFunction>(
    'How alike two rows are. Unless searched: "gaussian", or "pgmm" with "kernelPower".',
    `one of ${KERNEL_NAMES.map(describeValue).join(', ')}, or a KernelFunction`,
    isKernel,
  ),
  range: numberOption(
    'The distance at which a Gaussian or Laplace kernel has fallen to 1/e. Unless searched: the mean distance to the middle neighbour.',
    undefined,
    RANGE_LIMITS,
  ),
  neighbors: integerOption(
    'Sets the range so that the kernel is 0.01 at the mean distance to the neighbour of this rank.',
    undefined,
    { min: 1 },
  ),
  slowDecay: booleanOption(
    'Takes that distance itself for the range; without "neighbors", the one to the farthest row.',
    false,
  ),
  kernelPower: numberOption(
    'The power of the pGMM kernel. Unless searched: 1.',
    undefined,
    POWER_LIMITS,
  ),
  scaling: choiceOption(
    'Brings numbers to deviation 1 ("standard") or to [0, 1] ("unit"). By default "unit" for the min-max kernels, and else "standard".',
    undefined,
    SCALINGS,
  ),
  solver: choiceOption(
    'Whether functions are centred on all rows ("exact") or on landmarks ("nystrom"). "auto" goes by the number of rows.',
    'auto',
    ['auto', 'exact', 'nystrom'],
  ),
  landmarks: integerOption(
    'How many rows the Nyström approximation draws; chosen from the size of the table by default.',
    undefined,
    { min: 1 },
  ),
  maxMegabytes: numberOption(
    "Refuses a fit whose kernel matrices would take more. The machine's free memory is a limit anyway.",
    undefined,
    { above: 0 },
  ),
};

export type KernelOptions = OptionValues<typeof KERNEL_OPTIONS>;

/** The options with a kernel named. */
export interface KernelSettings extends Omit<KernelOptions, 'kernel'> {
  readonly kernel: KernelName | KernelFunction;
  /** The search's multiple of the usual range or power. */
  readonly stretch?: number;
}

function givenRangeOptions({ range, neighbors, slowDecay }: KernelOptions): string[] {
  const values = { range, neighbors, slowDecay: slowDecay || undefined };
  return Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [name]));
}

/** Whether the options say anything about the kernel. */
export function isKernelGiven(options: KernelOptions): boolean {
  const { kernel, kernelPower } = options;
  return (kernel ?? kernelPower) !== undefined || givenRangeOptions(options).length > 0;
}

/** Whether the kernel has a range or a power that is left to the search. */
export function canStretch(settings: KernelSettings): boolean {
  const { kernel, kernelPower } = settings;
  if (kernel === 'pgmm') return kernelPower === undefined;
  const decays = kernel === 'gaussian' || kernel === 'laplace';
  return decays && givenRangeOptions(settings).length === 0;
}

/** Names the kernel, and refuses options that it would ignore or that contradict each other. */
export function settleKernel<Options extends KernelOptions>(
  options: Options,
): Options & KernelSettings {
  const refuse = (message: string) => {
    throw new CoppiceError('INVALID_OPTION', message);
  };
  const kernel = options.kernel ?? (options.kernelPower === undefined ? 'gaussian' : 'pgmm');
  const [first, second] = givenRangeOptions(options);
  if (first && kernel !== 'gaussian' && kernel !== 'laplace') {
    refuse(`Option "${first}" needs "kernel" to be the name "gaussian" or "laplace".`);
  }
  if (first === 'range' && second) refuse(`Give "range" or "${second}", not both.`);
  if (options.kernelPower !== undefined && kernel !== 'pgmm') {
    refuse('Option "kernelPower" needs "kernel" to be the name "pgmm".');
  }
  if (options.solver === 'exact' && options.landmarks !== undefined) {
    refuse('The solver "exact" uses every row, so it takes no "landmarks".');
  }
  return { ...options, kernel };
}
