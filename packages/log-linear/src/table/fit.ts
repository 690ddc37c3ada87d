import { deriveSeed, fillNormals, log, type Steps } from '@coppice/core';
import { scaleInPlace } from '../bound/loss.js';
import { minimize } from '../solvers/minimize.js';
import type { Outcome, Settings } from '../solvers/objective.js';
import { type Design, valuesPerRowOf } from './design.js';
import { tableLoss } from './loss.js';
import { withRowPass } from './row-pass.js';

/** About the spread of the scores at a random start. */
const START_SPREAD = 0.3;

/** Fitted parameters, and how the solver got there. */
export interface Fit extends Outcome {
  readonly point: Float64Array;
}

/** The shares of the classes, and for components random slopes, since equal ones would never part. */
function startingPoint({ table, labels, rowWeights, shape, size }: Design, seed: number) {
  const { classCount, components, width } = shape;
  const point = new Float64Array(size);
  if (components > 1) {
    fillNormals(point, seed);
    scaleInPlace(point, START_SPREAD / Math.sqrt(valuesPerRowOf(table) + 1));
  }
  // Half a row keeps a class that these rows lack finite.
  const shares = new Float64Array(classCount).fill(0.5 / table.rowCount);
  for (let row = 0; row < labels.length; row++) shares[labels[row]] += rowWeights[row];
  for (let slot = 0; slot < width; slot++) {
    const share = width === 1 ? shares[1] / shares[0] : shares[Math.floor(slot / components)];
    point[size - width + slot] = log(share);
  }
  return point;
}

/** Goes on from `warm`. Without it, a latent fit keeps the best of `starts` random starts. */
export function fitDesign(
  design: Design,
  settings: Settings,
  { warm, starts = 1 }: { readonly warm?: Float64Array; readonly starts?: number },
): Steps<Fit> {
  const isRandom = design.shape.components > 1 && !warm;
  return withRowPass(design, function* (pass) {
    const loss = tableLoss(design, pass);
    function* fitFrom(start: number): Steps<Fit> {
      const seed = deriveSeed(settings.seed, 'start', start);
      const point = warm?.slice() ?? startingPoint(design, seed);
      return { point, ...(yield* minimize(loss, point, settings)) };
    }
    const reached = ({ objectives }: Fit) => objectives[objectives.length - 1];
    let best = yield* fitFrom(0);
    for (let start = 1; start < starts && isRandom; start++) {
      const fit = yield* fitFrom(start);
      if (reached(fit) < reached(best)) best = fit;
    }
    return best;
  });
}
