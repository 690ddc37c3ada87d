import {
  CoppiceError,
  numberOption,
  type OptionInput,
  resolveOptions,
  type Sampler,
  uniformAt,
} from '@coppice/core';
import { RowChooser } from './row-chooser.js';

/** The options of `goss`. */
export const GOSS_OPTIONS = {
  topRate: numberOption(
    'GOSS: the share of rows, those of the largest gradients, that is always kept.',
    0.2,
    {
      min: 0,
      below: 1,
    },
  ),
  otherRate: numberOption('GOSS: the share of all rows that is drawn from the others.', 0.1, {
    above: 0,
    max: 1,
  }),
};

const MOST_PROBES = 8192;

/** The importance that `share` of the rows exceed, read off a sample when they are many. */
function upperQuantile(importance: Float64Array, share: number, seed: number): number {
  const probes = new Float64Array(Math.min(importance.length, MOST_PROBES));
  const stride = importance.length / probes.length;
  for (let index = 0; index < probes.length; index++) {
    probes[index] = importance[Math.floor((index + uniformAt(seed, index)) * stride)];
  }
  return probes.sort()[probes.length - 1 - Math.floor(share * probes.length)];
}

/**
 * Gradient-based one-side sampling: keeps the rows of the largest gradients, and draws among the
 * others, whose derivatives it scales up to stand for all of them.
 */
export function goss(given?: OptionInput<typeof GOSS_OPTIONS>): Sampler {
  const options = resolveOptions('goss', GOSS_OPTIONS, given);
  const { topRate, otherRate } = options;
  if (topRate + otherRate > 1) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `Options "topRate" and "otherRate" of goss must add up to at most 1, but got ${topRate} and ${otherRate}.`,
    );
  }
  const floor = Math.min(otherRate / (1 - topRate), 1);
  return {
    name: 'goss',
    settings: options,
    prepare(rowCount, compute) {
      const chooser = new RowChooser(rowCount, compute);
      return {
        *sample({ pairs, seed }) {
          yield* chooser.measure(pairs, 'gradient');
          const sureAbove = upperQuantile(chooser.importance, topRate, ~seed);
          return { rows: yield* chooser.draw(pairs, { factor: 0, floor, sureAbove }, seed) };
        },
        dispose: () => chooser.dispose(),
      };
    },
  };
}
