import type { KernelArgument } from '@coppice/kernel-runtime';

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
  /** The memory for the histograms of open leaves. Less changes the speed, never the tree. */
  readonly histogramBytes?: number;
  /** By feature: 1 for increasing, -1 for decreasing, else 0. */
  readonly monotone?: Int32Array;
  /** The features of a branch must all lie in one of these groups. */
  readonly interactions?: readonly (readonly number[])[];
}

/** What differs between the trees of one round. */
export interface TreeDraw {
  /** A 32-bit seed, as from `deriveSeed`. */
  readonly seed?: number;
  /** The features that the tree may use, equally many for each tree; all when absent. */
  readonly features?: Uint32Array;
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
    settings.histogramBytes ?? HISTOGRAM_BYTES,
    settings.monotone,
    interactions && startsOf(interactions),
    interactions && Uint32Array.from(interactions.flat()),
  ];
}

/** The seeds and the joined features of some trees, as the kernel's `growTrees` takes them. */
export function drawArguments(draws: readonly TreeDraw[]): KernelArgument[] {
  const featureCount = draws[0].features?.length ?? 0;
  const seeds = new Uint32Array(draws.length);
  const features = new Uint32Array(draws.length * featureCount);
  draws.forEach((draw, index) => {
    seeds[index] = draw.seed ?? 0;
    if (draw.features) features.set(draw.features, index * featureCount);
  });
  return [seeds, features];
}
