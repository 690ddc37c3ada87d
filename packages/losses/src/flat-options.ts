import {
  CoppiceError,
  choiceOption,
  type Loss,
  type OptionInput,
  pickOptions,
  resolveOptions,
  withoutDefault,
} from '@coppice/core';
import { CLASS_OPTIONS } from './losses/class-weights.js';
import { cox } from './losses/cox.js';
import { defaultLoss } from './losses/default-loss.js';
import { LAMBDA_MART_OPTIONS, lambdaMart } from './losses/lambda-mart.js';
import { gamma, poisson, tweedie } from './losses/log-link.js';
import { logistic } from './losses/logistic.js';
import { LP_OPTIONS, lp } from './losses/lp.js';
import { absoluteError, huber, quantile } from './losses/robust.js';
import { softmax } from './losses/softmax.js';
import { squaredError } from './losses/squared-error.js';
import { DELTA_OPTION, LEVEL_OPTION, POWER_OPTION } from './parameters.js';

/** A loss, and for each flat option that it takes, its own name for it. */
interface Entry {
  create(options: never): Loss;
  readonly takes: Readonly<Record<string, string>>;
}

const WEIGHTED = { classWeights: 'classWeights' };

const LOSSES = {
  squaredError: { create: squaredError, takes: {} },
  absoluteError: { create: absoluteError, takes: {} },
  huber: { create: huber, takes: { huberDelta: 'delta' } },
  quantile: { create: quantile, takes: { quantileLevel: 'level' } },
  poisson: { create: poisson, takes: {} },
  gamma: { create: gamma, takes: {} },
  tweedie: { create: tweedie, takes: { tweediePower: 'power' } },
  lp: {
    create: lp,
    takes: {
      p: 'p',
      firstOrderSplits: 'firstOrderSplits',
      standardizeTarget: 'standardizeTarget',
      startAtZero: 'startAtZero',
      lpTolerance: 'lpTolerance',
    },
  },
  logistic: { create: logistic, takes: WEIGHTED },
  softmax: { create: softmax, takes: WEIGHTED },
  cox: { create: cox, takes: {} },
  lambdaMart: {
    create: lambdaMart,
    takes: {
      rankTruncation: 'truncation',
      rankNormalize: 'normalize',
      rankSigma: 'sigma',
      rankGain: 'gain',
    },
  },
} satisfies Record<string, Entry>;

type LossName = keyof typeof LOSSES;

function declareOptions() {
  const names = Object.keys(LOSSES) as LossName[];
  return {
    loss: choiceOption('What to minimise. By default, it follows the task.', undefined, names),
    classWeights: CLASS_OPTIONS.classWeights,
    huberDelta: DELTA_OPTION,
    quantileLevel: withoutDefault(LEVEL_OPTION),
    tweediePower: withoutDefault(POWER_OPTION),
    p: withoutDefault(LP_OPTIONS.p),
    firstOrderSplits: withoutDefault(LP_OPTIONS.firstOrderSplits),
    standardizeTarget: withoutDefault(LP_OPTIONS.standardizeTarget),
    startAtZero: withoutDefault(LP_OPTIONS.startAtZero),
    lpTolerance: withoutDefault(LP_OPTIONS.lpTolerance),
    rankTruncation: withoutDefault(LAMBDA_MART_OPTIONS.truncation),
    rankNormalize: withoutDefault(LAMBDA_MART_OPTIONS.normalize),
    rankSigma: withoutDefault(LAMBDA_MART_OPTIONS.sigma),
    rankGain: withoutDefault(LAMBDA_MART_OPTIONS.gain),
  };
}

/** The choice of a loss and the parameters of all losses, as flat options without defaults. */
export const LOSS_OPTIONS = /* @__PURE__ */ declareOptions();

function refuseParameter(name: string, loss?: string): never {
  const owners = Object.entries(LOSSES).filter(([, { takes }]) => Object.hasOwn(takes, name));
  throw new CoppiceError(
    'INVALID_OPTION',
    `Option "${name}" is for the loss ${owners.map(([owner]) => owner).join(' or ')}, but ` +
      `${loss ? `the loss is ${loss}` : 'option "loss" is not set'}.`,
  );
}

/**
 * The loss that flat options describe. A parameter of another loss is refused; entries that are not
 * in `LOSS_OPTIONS` are passed over, so a learner can hand in all of its options.
 */
export function lossFromOptions(values: OptionInput<typeof LOSS_OPTIONS> = {}): Loss {
  const picked = pickOptions(LOSS_OPTIONS, values);
  const { loss, ...parameters } = resolveOptions('the loss', LOSS_OPTIONS, picked);
  const entry: Entry = loss ? LOSSES[loss] : { create: defaultLoss, takes: WEIGHTED };
  const options = Object.entries(parameters)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => [entry.takes[name] ?? refuseParameter(name, loss), value]);
  return entry.create(Object.fromEntries(options) as never);
}
