import {
  CoppiceError,
  choiceOption,
  type OptionInput,
  type Sampler,
  withoutDefault,
} from '@coppice/core';
import { GOSS_OPTIONS, goss } from './goss.js';
import { gradientSampler, HESSIAN_SAMPLER_OPTIONS, hessianSampler } from './importance.js';
import { uniformSampler } from './uniform.js';

const SAMPLERS = {
  uniform: uniformSampler,
  gradient: gradientSampler,
  hessian: hessianSampler,
  goss,
};

/** Samplers by name, for methods with flat options. Their rate is the option `rowSample`. */
export const SAMPLER_OPTIONS = {
  sampler: choiceOption('How each round chooses its rows.', undefined, [
    'uniform',
    'gradient',
    'hessian',
    'goss',
  ]),
  chanceFactor: withoutDefault(HESSIAN_SAMPLER_OPTIONS.chanceFactor),
  minChance: withoutDefault(HESSIAN_SAMPLER_OPTIONS.minChance),
  correction: withoutDefault(HESSIAN_SAMPLER_OPTIONS.correction),
  correctionLag: withoutDefault(HESSIAN_SAMPLER_OPTIONS.correctionLag),
  topRate: withoutDefault(GOSS_OPTIONS.topRate),
  otherRate: withoutDefault(GOSS_OPTIONS.otherRate),
};

/** The sampler that flat options name, if any. Parameters of another sampler are refused. */
export function samplerFromOptions(
  { sampler, ...parameters }: OptionInput<typeof SAMPLER_OPTIONS>,
  rate?: number,
): Sampler | undefined {
  const given = Object.entries(parameters).filter(([, value]) => value !== undefined);
  if (sampler === undefined) {
    if (given.length === 0) return undefined;
    throw new CoppiceError('INVALID_OPTION', `Option "${given[0][0]}" needs the option "sampler".`);
  }
  if (sampler === 'goss' && rate !== undefined) {
    throw new CoppiceError(
      'INVALID_OPTION',
      'GOSS takes "topRate" and "otherRate", not "rowSample".',
    );
  }
  return SAMPLERS[sampler](
    Object.fromEntries(rate === undefined ? given : [...given, ['rate', rate]]),
  );
}
