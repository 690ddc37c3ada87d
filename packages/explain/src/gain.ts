import { CoppiceError, hasMethod, type Model } from '@coppice/core';
import { featureNames } from './names.js';
import { checkModel } from './options.js';
import { innermostParts, ownTrees } from './parts.js';

/** A model that keeps its own record of how much each feature gave. */
interface SelfRankingModel extends Model {
  importance(): Record<string, number>;
}

function toShares(gains: Float64Array): Float64Array {
  const total = gains.reduce((sum, gain) => sum + gain, 0);
  return total > 0 ? gains.map((gain) => gain / total) : gains;
}

function ownShares(model: Model): Float64Array | undefined {
  if (hasMethod(model, 'importance')) {
    const shares = (model as SelfRankingModel).importance();
    return Float64Array.from(featureNames(model), (name) => shares[name] ?? 0);
  }
  const trees = ownTrees(model);
  if (!trees) return undefined;
  const gains = new Float64Array(model.schema.features.length);
  for (const { feature, gain } of trees) {
    for (let split = 0; split < feature.length; split++) {
      if (gain[split] > 0 && Number.isFinite(gain[split])) gains[feature[split]] += gain[split];
    }
  }
  return toShares(gains);
}

/** Each feature's share of the gain, or undefined if some part of the model keeps no gains. */
export function gainShares(model: Model): Float64Array | undefined {
  const gains = new Float64Array(model.schema.features.length);
  for (const part of innermostParts(model)) {
    const shares = ownShares(part.model);
    if (!shares) return undefined;
    for (const [feature, share] of shares.entries()) gains[feature] += part.weight * share;
  }
  return toShares(gains);
}

/**
 * By feature, its share of how far the splits lowered the training objective. The shares sum to 1,
 * or are all 0 if nothing was split. The members of a vote count by their weights.
 */
export function gainImportance(model: Model): Record<string, number> {
  checkModel('gainImportance', model);
  const shares = gainShares(model);
  if (!shares) {
    throw new CoppiceError(
      'UNSUPPORTED',
      `This "${model.kind}" model keeps no gains. permutationImportance works for every model.`,
    );
  }
  return Object.fromEntries(featureNames(model).map((name, feature) => [name, shares[feature]]));
}
