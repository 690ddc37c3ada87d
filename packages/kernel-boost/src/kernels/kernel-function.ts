import { exp, numberOption, pow, resolveOptions } from '@coppice/core';
import { squaredDistance } from '@coppice/linalg';

/** How numeric columns are brought to one scale: to deviation 1, to [0, 1], or not at all. */
export const SCALINGS = ['standard', 'unit', 'none'] as const;
export type Scaling = (typeof SCALINGS)[number];

/** A symmetric, positive semi-definite measure of how alike two rows are. */
export interface KernelFunction {
  /** A saved model finds its kernel by this name and its `settings`. */
  readonly name: string;
  /** Its parameters, for `model.settings`. */
  readonly settings?: Readonly<Record<string, number>>;
  /** The scaling that it is made for; `standard` by default. */
  readonly scaling?: Scaling;
  /** Takes two rows of finite numbers, which it must leave as they are. */
  similarity(first: Float64Array, second: Float64Array): number;
}

export const KERNEL_NAMES = ['gaussian', 'laplace', 'linear', 'gmm', 'pgmm'] as const;
export type KernelName = (typeof KERNEL_NAMES)[number];

/** A built-in kernel, which `linalg` computes for whole tables. */
export type Formula = {
  readonly name: KernelName;
  /** The range, or the power. It is 1 for a kernel that has neither. */
  readonly parameter: number;
};

/** Ranges whose squares and their inverses are finite. */
export const RANGE_LIMITS = { min: 1e-150, max: 1e150 };
export const POWER_LIMITS = { above: 0, max: 100 };
/** As in `decayDistances`. */
const LARGEST_DECAY = 50;
/** Sums of entries this large stay finite. */
const LARGEST_POWERED = 1e200;

/** The formula of a built-in kernel. It hangs on the function, so replacing that also drops it. */
export function formulaOf(kernel: KernelFunction): Formula | undefined {
  return (kernel.similarity as { formula?: Formula }).formula;
}

/** What a distance is multiplied by in the exponent of a Gaussian or Laplace kernel. */
export function decayRate({ name, parameter }: Formula): number {
  return 1 / (name === 'gaussian' ? parameter * parameter : parameter);
}

function decay(exponent: number): number {
  return exponent > LARGEST_DECAY ? 0 : exp(-exponent);
}

function innerProduct(first: Float64Array, second: Float64Array): number {
  let sum = 0;
  for (let at = 0; at < first.length; at++) sum += first[at] * second[at];
  return sum;
}

function manhattanDistance(first: Float64Array, second: Float64Array): number {
  let sum = 0;
  for (let at = 0; at < first.length; at++) sum += Math.abs(first[at] - second[at]);
  return sum;
}

function manhattanNorm(point: Float64Array): number {
  let sum = 0;
  for (let at = 0; at < point.length; at++) sum += Math.abs(point[at]);
  return sum;
}

/** Σ min / Σ max over positive and negative parts, which is (S − D) / (S + D) for norms S and distance D. */
export function minMaxSimilarity(first: Float64Array, second: Float64Array): number {
  const norms = manhattanNorm(first) + manhattanNorm(second);
  const distance = manhattanDistance(first, second);
  return norms === 0 ? 1 : Math.max(norms - distance, 0) / (norms + distance);
}

export function largestMagnitude(values: Float64Array): number {
  let largest = 0;
  for (let at = 0; at < values.length; at++) largest = Math.max(largest, Math.abs(values[at]));
  return largest;
}

/** sign(x) |x / unit|^power. A common unit cancels in the pGMM kernel, and keeps the powers in range. */
export function signedPowers(values: Float64Array, power: number, unit: number): Float64Array {
  return values.map(
    (value) => Math.sign(value) * Math.min(pow(Math.abs(value) / unit, power), LARGEST_POWERED),
  );
}

function builtIn(
  formula: Formula,
  similarity: KernelFunction['similarity'],
  traits: Pick<KernelFunction, 'settings' | 'scaling'> = {},
): KernelFunction {
  const withFormula: KernelFunction['similarity'] = (first, second) => similarity(first, second);
  return { name: formula.name, ...traits, similarity: Object.assign(withFormula, { formula }) };
}

function decayingKernel(name: KernelName, range: number, distance: typeof squaredDistance) {
  const specs = { range: numberOption('', 1, RANGE_LIMITS) };
  const settings = resolveOptions(`${name}Kernel`, specs, { range });
  const formula = { name, parameter: settings.range };
  const rate = decayRate(formula);
  return builtIn(formula, (first, second) => decay(rate * distance(first, second)), { settings });
}

/** exp(−‖x − y‖² / range²). */
export function gaussianKernel(range = 1): KernelFunction {
  return decayingKernel('gaussian', range, squaredDistance);
}

/** exp(−‖x − y‖₁ / range). */
export function laplaceKernel(range = 1): KernelFunction {
  return decayingKernel('laplace', range, manhattanDistance);
}

/** The inner product, with which kernel ridge is ordinary ridge regression. */
export function linearKernel(): KernelFunction {
  return builtIn({ name: 'linear', parameter: 1 }, innerProduct);
}

/** The generalised min-max kernel: Σ min / Σ max over the positive and negative parts of two rows. */
export function gmmKernel(): KernelFunction {
  return builtIn({ name: 'gmm', parameter: 1 }, minMaxSimilarity, { scaling: 'unit' });
}

/** Σ min^power / Σ max^power, from "pGMM Kernel Regression and Comparisons with Boosted Trees". */
export function pgmmKernel(power = 1): KernelFunction {
  resolveOptions('pgmmKernel', { power: numberOption('', 1, POWER_LIMITS) }, { power });
  const similarity = (first: Float64Array, second: Float64Array) => {
    const unit = Math.max(largestMagnitude(first), largestMagnitude(second)) || 1;
    return minMaxSimilarity(signedPowers(first, power, unit), signedPowers(second, power, unit));
  };
  const traits = { settings: { kernelPower: power }, scaling: 'unit' } as const;
  return builtIn({ name: 'pgmm', parameter: power }, similarity, traits);
}

/** The built-in kernel of a formula. */
export function kernelOf({ name, parameter }: Formula): KernelFunction {
  const makers: Record<KernelName, (parameter: number) => KernelFunction> = {
    gaussian: gaussianKernel,
    laplace: laplaceKernel,
    linear: linearKernel,
    gmm: gmmKernel,
    pgmm: pgmmKernel,
  };
  return makers[name](parameter);
}
