import {
  CoppiceError,
  choiceOption,
  describeValue,
  hasMethod,
  integerOption,
  isModel,
  type Model,
  type PredictOptions,
  valueOption,
} from '@coppice/core';

/** What every long computation here takes, besides the options of prediction. */
export interface CommonOptions extends PredictOptions {
  /** The seed of whatever is sampled; 0 by default. */
  readonly seed?: number;
  readonly signal?: AbortSignal;
}

export function commonSpecs() {
  return {
    unseenCategories: choiceOption('', 'missing', ['missing', 'error']),
    threads: integerOption('', undefined, { min: 1 }),
    // The model checks this one.
    baseScore: valueOption<PredictOptions['baseScore']>('', 'anything', () => true),
    seed: integerOption('', 0),
    signal: valueOption<AbortSignal>('', 'an AbortSignal', (value) =>
      hasMethod(value, 'addEventListener'),
    ),
  };
}

export function checkModel(call: string, model: Model): void {
  if (isModel(model)) return;
  const message = `${call} takes a model first, but got ${describeValue(model)}.`;
  throw new CoppiceError('INVALID_MODEL', message);
}
