// The smallest multiple of a threat that changes a row's class.

import type { Steps } from '@coppice/core';
import { between, nextDown, nextUp } from '../doubles.js';
import type { Reach } from '../threat/reach.js';
import { Box } from './box.js';
import { classOf } from './forest.js';
import { type Case, findAttack } from './questions.js';

/** One probe may take this share of the budget, so that a hard one leaves some for the others. */
const PROBE_SHARE = 0.25;
/** Once a probe is undecided, the proven scale is brought no nearer to it than this share. */
const CLOSE_ENOUGH = 0.01;

/** The smallest scale lies from `atLeast` to `scale`, at which the encoded `row` is a witness. */
export interface RawSmallest {
  readonly scale: number;
  readonly atLeast: number;
  readonly row?: Float64Array;
}

/** The least double, up to `enough`, whose multiple of `reach` takes one value to another. */
function scaleToReach(reach: Reach, from: number, to: number, enough: number): number {
  const reaches = (scale: number) => {
    const scaled = reach.scaled(scale);
    return scaled.lower(from) <= to && to <= scaled.upper(from);
  };
  let low = 0;
  let high = enough;
  if (reaches(low)) return low;
  // The quotient is right but for rounding, so it brackets the answer closely.
  const quotient = to < from ? (from - to) / reach.down : (to - from) / reach.up;
  if (2 * quotient < high && reaches(2 * quotient)) high = 2 * quotient;
  for (let middle = between(low, high); middle > low; middle = between(low, high)) {
    if (reaches(middle)) high = middle;
    else low = middle;
  }
  return high;
}

function scaleOfWitness({ row, reaches }: Box, witness: Float64Array, enough: number): number {
  let most = 0;
  reaches.forEach((reach, feature) => {
    const [from, to] = [row[feature], witness[feature]];
    if (Number.isNaN(from) || from === to || reach.changesLevels) return;
    const sofar = reach.scaled(most);
    if (sofar.lower(from) <= to && to <= sofar.upper(from)) return;
    most = scaleToReach(reach, from, to, enough);
  });
  return most;
}

/**
 * Bisects on the scale. Each witness lowers the upper end to the scale that it really needs, and a
 * probe just below that end finishes the search exactly.
 */
export function* findSmallest(subject: Case, work: number): Steps<RawSmallest> {
  const { forest, box, baseScore } = subject;
  const label = classOf(forest.model, forest.scores(box.row, baseScore));
  let found: Omit<RawSmallest, 'atLeast'> = { scale: Infinity };
  let atLeast = 0;
  let undecided = Infinity;
  let workLeft = work;
  let scale = 1;
  for (let probe = 1; ; probe++) {
    const reaches = box.reaches.map((reach) => reach.scaled(scale));
    const budget = { left: PROBE_SHARE * work };
    const scaled = { ...subject, box: new Box(box.row, reaches) };
    const { verdict, row } = yield* findAttack(scaled, label, budget);
    workLeft -= PROBE_SHARE * work - budget.left;
    if (row) found = { scale: scaleOfWitness(box, row, scale), row };
    else if (verdict === 'proven') atLeast = nextUp(scale);
    else undecided = scale;
    if (atLeast >= found.scale || workLeft <= 0) return { ...found, atLeast };

    if (found.scale === Infinity && scale < Number.MAX_VALUE) {
      scale = probe < 4 ? 4 * scale : Number.MAX_VALUE;
    } else if (undecided < found.scale) {
      if (atLeast >= (1 - CLOSE_ENOUGH) * undecided) return { ...found, atLeast };
      scale = between(atLeast, undecided);
    } else {
      scale = probe % 2 === 0 ? nextDown(found.scale) : between(atLeast, found.scale);
    }
  }
}
