import type { KernelArgument } from './backend.js';

/** How one tree is grown. `histogramTree` in @coppice/tree-learners explains each setting. */
export interface GrowSettings {
  readonly maxLeaves: number;
  readonly maxDepth?: number;
  readonly depthWise?: boolean;
  readonly minLeafRows?: number;
  readonly minLeafHessian?: number;
  readonly minGain?: number;
  readonly l1?: number;
  readonly l2?: number;
  readonly maxStep?: number;
  readonly minCategoryRows?: number;
  readonly categorySmoothing?: number;
  readonly categoryPenalty?: number;
  readonly columnsPerNode?: number;
  readonly randomCuts?: boolean;
  /** A 32-bit seed, as from `deriveSeed`. */
  readonly seed?: number;
  /** The memory for the histograms of open leaves. Less changes the speed, never the tree. */
  readonly histogramBytes?: number;
  /** The features that the tree may use, ascending; all when absent. */
  readonly features?: Uint32Array;
  /** By feature: 1 for increasing, -1 for decreasing, else 0. */
  readonly monotone?: Int32Array;
  /** The features of a branch must all lie in one of these groups. */
  readonly interactions?: readonly (readonly number[])[];
}

const LARGEST_COUNT = 2147483647;
const HISTOGRAM_BYTES = 256 * 1024 * 1024;

/** Where each of the lists begins when they are joined, and then their total length. */
export function startsOf(lists: readonly ArrayLike<unknown>[]): Uint32Array {
  const starts = new Uint32Array(lists.length + 1);
  lists.forEach((list, index) => {
    starts[index + 1] = starts[index] + list.length;
  });
  return starts;
}

/** The settings as the kernel's `readGrowOptions` takes them. */
export function settingArguments(settings: GrowSettings): KernelArgument[] {
  const count = (value: number) => Math.min(value, LARGEST_COUNT);
  const amount = (value = 0) => Math.min(value, Number.MAX_VALUE);
  const { interactions } = settings;
  return [
    count(settings.maxLeaves),
    count(settings.maxDepth ?? LARGEST_COUNT),
    Number(settings.depthWise ?? false),
    count(settings.minLeafRows ?? 1),
    amount(settings.minLeafHessian),
    amount(settings.minGain),
    amount(settings.l1),
    amount(settings.l2),
    settings.maxStep ?? Number.POSITIVE_INFINITY,
    count(settings.minCategoryRows ?? 1),
    amount(settings.categorySmoothing),
    amount(settings.categoryPenalty),
    settings.columnsPerNode ?? 1,
    Number(settings.randomCuts ?? false),
    settings.seed ?? 0,
    settings.histogramBytes ?? HISTOGRAM_BYTES,
    settings.features,
    settings.monotone,
    interactions && startsOf(interactions),
    interactions && Uint32Array.from(interactions.flat()),
  ];
}
