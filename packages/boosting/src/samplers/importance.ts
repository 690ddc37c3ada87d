// The two samplers of "A Fast Sampling Gradient Tree Boosting Framework" by Daniel Chao Zhou,
// Zhongming Jin and Tong Zhang. Algorithm and equation numbers are theirs.

import {
  CoppiceError,
  DataReader,
  inBlocks,
  integerOption,
  type Leaf,
  numberOption,
  type OptionInput,
  type OptionValues,
  resolveOptions,
  type Sampler,
  type SavedData,
  type Steps,
  uniformAt,
} from '@coppice/core';
import type { ChanceRule } from '@coppice/core-histogram';
import { definedSettings } from '../settings.js';
import { RowChooser } from './row-chooser.js';

const DEFAULT_RATE = 0.3;

/** The options of `gradientSampler`. */
const GRADIENT_SAMPLER_OPTIONS = {
  rate: numberOption(
    `The share of rows to keep on average; ${DEFAULT_RATE} by default.`,
    undefined,
    {
      above: 0,
      max: 1,
    },
  ),
  chanceFactor: numberOption(
    "Importance sampling: the paper's fixed ρ, in place of a rate. A row's chance is ρ times its importance.",
    undefined,
    { above: 0 },
  ),
  minChance: numberOption(
    'Importance sampling: the least chance of any row, which bounds the weight of a kept one.',
    0.02,
    { above: 0, max: 1 },
  ),
};

/** The options of `hessianSampler`. */
export const HESSIAN_SAMPLER_OPTIONS = {
  ...GRADIENT_SAMPLER_OPTIONS,
  correction: numberOption(
    "Hessian sampling: the paper's η, which corrects leaves by earlier gradients. 1 is unbiased; off by default.",
    undefined,
    { min: 0, max: 1 },
  ),
  correctionLag: integerOption('Hessian sampling: how many rounds old those gradients are.', 1, {
    min: 1,
    max: 16,
  }),
};

type Options = OptionValues<typeof GRADIENT_SAMPLER_OPTIONS> &
  OptionInput<typeof HESSIAN_SAMPLER_OPTIONS>;

function* copyGradients(pairs: Float64Array): Steps<Float64Array> {
  const gradients = new Float64Array(pairs.length / 2);
  yield* inBlocks(gradients.length, (from, to) => {
    for (let index = from; index < to; index++) gradients[index] = pairs[2 * index];
  });
  return gradients;
}

function readEarlierGradients(state: SavedData | undefined, length: number): Float64Array[] {
  return new DataReader(state ?? [], 'the sampler state')
    .items()
    .map((item) => item.finiteArray(length));
}

interface Draw {
  readonly importance: Float64Array;
  readonly rule: ChanceRule;
  readonly seed: number;
}

/**
 * Eq. 1 and Alg. 3: a kept row's gradient becomes (g - g° + η mean(g°)) / p, with the mean over all
 * rows of its leaf. The leaves must exist first, so this changes their values and not the splits.
 */
function correctLeaf(leaf: Leaf, earlier: Float64Array, strength: number, draw: Draw): number {
  const { importance, rule, seed } = draw;
  const offset = leaf.output * importance.length;
  let sum = 0;
  let sampledSum = 0;
  let sampledWeight = 0;
  for (const row of leaf.rows) {
    const chance = Math.min(Math.max(rule.factor * importance[row], rule.floor), 1);
    sum += earlier[offset + row];
    if (uniformAt(seed, row) >= chance) continue;
    sampledSum += earlier[offset + row] / chance;
    sampledWeight += 1 / chance;
  }
  if (sampledWeight === 0 || leaf.curvature === 0) return leaf.value;
  const change = strength * (sum / leaf.rows.length) * sampledWeight - sampledSum;
  return leaf.value - change / leaf.curvature;
}

function importanceSampler(by: 'gradient' | 'hessian', options: Options): Sampler {
  const { chanceFactor, minChance, correction, correctionLag = 1 } = options;
  if (chanceFactor !== undefined && options.rate !== undefined) {
    throw new CoppiceError('INVALID_OPTION', 'Give a sampler a rate or "chanceFactor", not both.');
  }
  const fixedRule =
    chanceFactor === undefined ? undefined : { factor: chanceFactor, floor: minChance };
  const { rate = DEFAULT_RATE, ...named } = options;
  return {
    name: by,
    settings: definedSettings({ ...named, rowSample: fixedRule ? undefined : rate }),
    prepare(rowCount, compute) {
      const chooser = new RowChooser(rowCount, compute);
      return {
        *sample({ pairs, seed, state }) {
          const total = yield* chooser.measure(pairs, by);
          const rule = fixedRule ?? (yield* chooser.solveRate(rate, minChance, total));
          if (correction === undefined) return { rows: yield* chooser.draw(pairs, rule, seed) };

          const earlier = readEarlierGradients(state, pairs.length / 2);
          const latest = [...earlier, yield* copyGradients(pairs)].slice(-correctionLag);
          const draw = { importance: chooser.importance, rule, seed };
          const reviseLeaf = (leaf: Leaf) => correctLeaf(leaf, earlier[0], correction, draw);
          return {
            rows: yield* chooser.draw(pairs, rule, seed),
            reviseLeaf: earlier.length === correctionLag ? reviseLeaf : undefined,
            state: latest,
          };
        },
        dispose: () => chooser.dispose(),
      };
    },
  };
}

/** Keeps each row with a chance proportional to its gradient, and reweights it (Alg. 2). */
export function gradientSampler(given?: OptionInput<typeof GRADIENT_SAMPLER_OPTIONS>): Sampler {
  const options = resolveOptions('gradientSampler', GRADIENT_SAMPLER_OPTIONS, given);
  return importanceSampler('gradient', options);
}

/** Keeps each row with a chance proportional to its Hessian, and reweights it (Alg. 3). */
export function hessianSampler(given?: OptionInput<typeof HESSIAN_SAMPLER_OPTIONS>): Sampler {
  const options = resolveOptions('hessianSampler', HESSIAN_SAMPLER_OPTIONS, given);
  return importanceSampler('hessian', options);
}
