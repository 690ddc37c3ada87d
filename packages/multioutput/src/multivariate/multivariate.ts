import { trainBoosting } from '@coppice/boosting';
import {
  type Capabilities,
  defineLearner,
  type Loss,
  type Model,
  resolveOptions,
  type Steps,
  type Training,
} from '@coppice/core';
import { squaredError } from '@coppice/losses';
import { assembleBoosting, jointTreeLearner, type LeafKind } from '@coppice/tree-learners';
import { sketchedLeaves, VECTOR_TREE_OPTIONS } from '../sketch/vector-tree.js';
import { VECTOR_TREE_TUNING } from '../tuning.js';
import { linearLeaves } from './linear-leaves.js';
import { checkResponse, MULTIVARIATE_OPTIONS, type MultivariateOptions } from './options.js';
import { quantileLeaves } from './quantile-leaves.js';
import { jointQuantileLoss } from './quantile-loss.js';
import { bottomUpModel } from './reconciliation.js';
import { projectedSquaredError, responseOf, structuredLeaves } from './structured.js';

/** What one kind of response puts into the loop. */
interface Parts {
  readonly loss: Loss;
  readonly kind: LeafKind;
  readonly from?: Model;
}

const STRUCTURES = ['smoothing', 'wavenumbers', 'hierarchy', 'basis', 'penalty'] as const;

function* structuredParts(training: Training, options: MultivariateOptions): Steps<Parts> {
  const { data, targets, compute } = training;
  const { hierarchy, baseForecasts } = options;
  const bottomUp = hierarchy && baseForecasts && bottomUpModel(data, hierarchy, baseForecasts);
  const base = bottomUp?.score(data.features, compute.threads) ?? data.baseScore;
  const errors = base ? targets.values.map((value, cell) => value - base[cell]) : targets.values;
  const response = yield* responseOf(options, data, errors);
  const from = training.from ?? bottomUp;
  return { loss: projectedSquaredError(response), kind: structuredLeaves(response), from };
}

function* partsOf(training: Training, options: MultivariateOptions): Steps<Parts> {
  const { quantiles, regressors, errorCovariance = 'diagonal' } = options;
  if (quantiles) {
    const levels = quantiles.toSorted((first, second) => first - second);
    const { quantileLoss: kind, quantileWidth: width, refit } = options;
    return {
      loss: jointQuantileLoss({ levels, kind, width, refit }),
      kind: quantileLeaves(levels),
    };
  }
  if (regressors) return { loss: squaredError(), kind: linearLeaves(regressors) };
  const isPlain = errorCovariance === 'diagonal' || errorCovariance === 'equal';
  if (!isPlain || STRUCTURES.some((name) => options[name] !== undefined)) {
    return yield* structuredParts(training, options);
  }
  const unsketched = { sketch: 'none', standardizeTargets: errorCovariance === 'diagonal' };
  const kind = sketchedLeaves(resolveOptions('multivariate', VECTOR_TREE_OPTIONS, unsketched));
  return { loss: squaredError(), kind, from: training.from };
}

/** Adds the paper's stopping rule (equation 15), and records the options of the response. */
function withStoppingRule(kind: LeafKind, options: MultivariateOptions): LeafKind {
  const { leafPrice } = options;
  const names = [...STRUCTURES, 'errorCovariance', 'baseForecasts', 'leafPrice'] as const;
  const asLabel = (value: unknown) => (typeof value === 'object' ? JSON.stringify(value) : value);
  const recorded = Object.fromEntries(names.map((name) => [name, asLabel(options[name])]));
  return {
    *prepare(binned, tables) {
      const leaves = yield* kind.prepare(binned, tables);
      return {
        ...leaves,
        settings: { ...leaves.settings, ...recorded },
        *isLast([tree], measureFall) {
          if (leafPrice === undefined) return false;
          return (yield* measureFall()) <= leafPrice * tree.leafCover.length;
        },
      };
    },
  };
}

function capabilitiesOf({ quantiles, regressors }: Partial<MultivariateOptions>): Capabilities {
  return {
    missingValues: true,
    missingTargets: true,
    categories: true,
    weights: true,
    sparse: true,
    // A base score could make quantiles cross, and only sums of plain trees can be continued.
    baseScore: !quantiles,
    continuation: !quantiles && !regressors,
  };
}

/**
 * Boosted trees whose leaves are structured vectors, from "Multivariate Boosted Trees and
 * Applications to Forecasting and Control" by Lorenzo Nespoli and Vasco Medici.
 */
export const multivariate = /* @__PURE__ */ defineLearner({
  name: 'multivariate',
  packageName: '@coppice/multioutput',
  description:
    'Boosted trees for several targets at once: smooth curves, sums that add up, quantiles that never cross.',
  tasks: ['regression'],
  capabilities: /* @__PURE__ */ capabilitiesOf({}),
  options: MULTIVARIATE_OPTIONS,
  tuning: VECTOR_TREE_TUNING,
  configure(options) {
    checkResponse(options);
    return { capabilities: capabilitiesOf(options) };
  },
  *train(training, options) {
    const { loss, kind, from } = yield* partsOf(training, options);
    const learner = jointTreeLearner('multivariate', withStoppingRule(kind, options), options);
    return yield* trainBoosting({ ...training, from }, assembleBoosting(options, loss, learner));
  },
});
