// Finds the loss to tune on: the user's, or else the one that the source was fitted with.

import {
  CoppiceError,
  type Label,
  type Loss,
  type Model,
  type OptionInput,
  pickOptions,
  type Targets,
} from '@coppice/core';
import { LOSS_OPTIONS, lossFromOptions } from '@coppice/losses';

type LossOptions = OptionInput<typeof LOSS_OPTIONS>;

/** The objectives of XGBoost and LightGBM that need no parameter which their files lose on import. */
const LOSS_OF_OBJECTIVE: readonly (readonly [RegExp, LossOptions['loss']])[] = [
  [/^(regression|reg:squarederror|reg:linear)$/, 'squaredError'],
  [/^(regression_l1|reg:absoluteerror)$/, 'absoluteError'],
  [/poisson$/, 'poisson'],
  [/gamma$/, 'gamma'],
  [/tweedie$/, 'tweedie'],
  [/^binary(:logistic)?$/, 'logistic'],
  [/^(multiclass|multi:.*)$/, 'softmax'],
  [/rank/, 'lambdaMart'],
];

function refuse(message: string): never {
  throw new CoppiceError('UNSUPPORTED', message);
}

/** Settings hold compound options as JSON. */
function optionsOfSettings(settings: Readonly<Record<string, Label>> = {}): LossOptions {
  const options = pickOptions(LOSS_OPTIONS, settings);
  const { classWeights } = settings;
  const isJson = typeof classWeights === 'string' && classWeights !== 'balanced';
  return isJson ? { ...options, classWeights: JSON.parse(classWeights) } : options;
}

function optionsOfSource({ settings }: Model): LossOptions {
  const unknown = (name: Label) =>
    refuse(
      `The source was fitted with the loss "${name}". Name one to tune on with the option "loss".`,
    );
  if (settings.importedFrom !== undefined && settings.loss === undefined) {
    const known = LOSS_OF_OBJECTIVE.find(([pattern]) => pattern.test(String(settings.objective)));
    return known ? { loss: known[1] } : unknown(settings.objective);
  }
  if (settings.loss === 'default')
    return { classWeights: optionsOfSettings(settings).classWeights };
  const isKnown = settings.loss === undefined || LOSS_OPTIONS.loss.accepts(settings.loss);
  return isKnown ? optionsOfSettings(settings) : unknown(settings.loss);
}

/** The options of a loss that were set. */
export function givenLossOptions(options: LossOptions): LossOptions {
  const entries = Object.entries(pickOptions(LOSS_OPTIONS, options));
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

/** A loss that suits the source's scores, with what it chooses from the targets already fixed. */
export function chooseLoss(source: Model, given: LossOptions, targets: Targets): Loss {
  const options = given.loss ? given : { ...optionsOfSource(source), ...given };
  if (options.loss === 'cox')
    refuse('The loss cox ties all rows together, so batches cannot tune on it.');
  const { link, outputCount, settings } = lossFromOptions(options).bind(targets);
  if (link !== source.header.link || outputCount !== source.outputCount) {
    refuse(
      `The source gives ${source.outputCount} scores with the link ${source.header.link}, but the ` +
        `loss takes ${outputCount} with the link ${link}. Tune a boosted model, on its own loss.`,
    );
  }
  return lossFromOptions({ ...options, ...optionsOfSettings(settings) });
}
