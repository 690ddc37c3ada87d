import {
  logisticLoss,
  type RowPass,
  type SmoothFunction,
  softmaxInPlace,
  softmaxLoss,
} from '@coppice/linalg';
import type { BoundedLoss } from '../bound/loss.js';
import { TableCurvature } from './curvature.js';
import type { Design } from './design.js';
import { passWithIntercepts, plainRowPass } from './row-pass.js';

/**
 * The latent likelihood of section 2.2.3. Jensen's inequality bounds the numerator by a plane, so
 * the true class enters through its components' responsibilities, and adds no curvature.
 */
function latentLoss({ labels, rowWeights, shape }: Design, pass: RowPass): SmoothFunction {
  const { width, components } = shape;
  const responsibilities = new Float64Array(components);
  return function* (point, gradient) {
    const loss = new Float64Array(1);
    yield* passWithIntercepts(pass, width, point, gradient, (scores, start, row) => {
      const first = labels[row] * components;
      for (let at = 0; at < components; at++) responsibilities[at] = scores[start + first + at];
      // Each is a log-sum less the score of the class's first component, which cancels.
      const denominator = softmaxInPlace(scores, start, width, first, false);
      const numerator = softmaxInPlace(responsibilities, 0, components, 0, false);
      loss[0] += rowWeights[row] * (denominator - numerator);
      for (let at = 0; at < components; at++) scores[start + first + at] -= responsibilities[at];
      for (let slot = 0; slot < width; slot++) scores[start + slot] *= rowWeights[row];
    });
    return loss[0];
  };
}

function likelihoodOf(design: Design, pass: RowPass): SmoothFunction {
  const { width, components } = design.shape;
  if (components > 1) return latentLoss(design, pass);
  return width === 1 ? logisticLoss(design) : softmaxLoss(design, width, pass);
}

/** The mean logistic, softmax or latent loss of a table. Intercepts are not penalised. */
export function tableLoss(design: Design, pass = plainRowPass(design)): BoundedLoss {
  return {
    size: design.size,
    penalizedCount: design.size - design.shape.width,
    exampleCount: design.table.rowCount,
    evaluate: likelihoodOf(design, pass),
    curvatureAt: (point) => TableCurvature.at(design, pass, point),
    *subset(rows) {
      return tableLoss(yield* design.subset(rows));
    },
  };
}
