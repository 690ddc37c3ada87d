import { CoppiceError, describeValue, type Label, type Metric } from '@coppice/core';
import {
  accuracy,
  balancedAccuracy,
  brier,
  f1,
  hammingLoss,
  logLoss,
  precision,
  recall,
} from './classification.js';
import { auc, averagePrecision, kolmogorovSmirnov, topDecileLift } from './curves.js';
import { meanAveragePrecision, ndcg } from './ranking.js';
import {
  gammaDeviance,
  huberError,
  lpError,
  mae,
  mape,
  mse,
  pinball,
  poissonDeviance,
  r2,
  rmse,
  tweedieDeviance,
} from './regression.js';
import { concordance, coxLoss } from './survival.js';

type Settings = Readonly<Record<string, unknown>>;

const PLAIN = {
  rmse,
  mse,
  mae,
  mape,
  r2,
  poissonDeviance,
  gammaDeviance,
  accuracy,
  balancedAccuracy,
  logLoss,
  brier,
  auc,
  averagePrecision,
  ks: kolmogorovSmirnov,
  lift: topDecileLift,
  precision,
  recall,
  f1,
  hammingLoss,
  coxLoss,
  concordance,
};

/** Each takes the number after the @, or else the loss's setting. Its own options check both. */
const WITH_PARAMETER = {
  pinball: (level, settings) => pinball({ level: level ?? (settings.quantileLevel as number) }),
  huberError: (delta, settings) => huberError({ delta: delta ?? (settings.huberDelta as number) }),
  lpError: (p, settings) => lpError({ p: p ?? (settings.p as number) }),
  tweedieDeviance: (power, settings) =>
    tweedieDeviance({ power: power ?? (settings.tweediePower as number) }),
  ndcg: (k, settings) => ndcg({ k, gain: settings.rankGain as 'linear' | 'exponential' }),
  map: (k) => meanAveragePrecision({ k }),
} satisfies Record<string, (parameter: number | undefined, settings: Settings) => Metric>;

function listNames(): string[] {
  return [...Object.keys(PLAIN), ...Object.keys(WITH_PARAMETER)];
}

/** The names that `metricByName` knows. */
export const METRIC_NAMES: readonly string[] = /* @__PURE__ */ listNames();

/**
 * The metric of a name. A parameter follows an @, as in `ndcg@5` or `pinball@0.9`; without one it
 * comes from `settings`, which are those of a loss or a model.
 */
export function metricByName(name: string, settings: Readonly<Record<string, Label>> = {}): Metric {
  if (Object.hasOwn(PLAIN, name)) return PLAIN[name as keyof typeof PLAIN]();
  const [, stem = '', parameter] = /^(\w+)(?:@([\d.e+-]+))?$/.exec(name) ?? [];
  if (!Object.hasOwn(WITH_PARAMETER, stem)) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `There is no metric ${describeValue(name)}. There are ${METRIC_NAMES.join(', ')}; ` +
        `${Object.keys(WITH_PARAMETER).join(', ')} take a number, as in "ndcg@5".`,
    );
  }
  const create = WITH_PARAMETER[stem as keyof typeof WITH_PARAMETER];
  return { ...create(parameter === undefined ? undefined : Number(parameter), settings), name };
}
