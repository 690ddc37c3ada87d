import type { Loss } from '@coppice/core';
import { pointwiseLoss } from '@coppice/losses';

/** Squared error for errors well below `delta`, and absolute error for those well above. */
export function pseudoHuber(delta: number): Loss {
  const stretch = (error: number) => Math.sqrt(1 + (error / delta) * (error / delta));
  return pointwiseLoss({
    name: 'pseudoHuber',
    settings: { delta },
    value: (score, target) => delta * delta * (stretch(score - target) - 1),
    derivatives(score, target, result) {
      const weight = 1 / stretch(score - target);
      result.gradient = weight * (score - target);
      // Above the true second derivative, weight³, so that a Newton step never overshoots.
      result.hessian = weight;
    },
  });
}
