import { numberOption, type OptionInput, resolveOptions, type Sampler } from '@coppice/core';
import { drawRows, Kernel } from '@coppice/core-histogram';

const UNIFORM_OPTIONS = {
  rate: numberOption('The chance that a row takes part in a round.', 0.5, { above: 0, max: 1 }),
};

/** Fits each round to a random share of the rows (Friedman, "Stochastic Gradient Boosting"). */
export function uniformSampler(given?: OptionInput<typeof UNIFORM_OPTIONS>): Sampler {
  const { rate } = resolveOptions('uniformSampler', UNIFORM_OPTIONS, given);
  return {
    name: 'uniform',
    settings: { rowSample: rate },
    isBlind: true,
    prepare(rowCount, compute, firstRow) {
      const room = new Uint32Array(rowCount);
      const kernel = Kernel.open(compute);
      return {
        *sample({ seed }) {
          return {
            rows: yield* drawRows(
              kernel,
              { rule: { factor: 0, floor: rate }, seed, firstRow },
              room,
            ),
          };
        },
        dispose: () => kernel.dispose(),
      };
    },
  };
}
