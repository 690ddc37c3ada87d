import { ClassScorer, FIRST_CLASS, MOVING_ROWS } from '../splits/classes.js';
import type { CutScorer, Cuts } from '../splits/cuts.js';
import { ROWS } from '../splits/groups.js';

/**
 * Keeps the cut and the two labels that save the most weight. A row is saved when all the leaves
 * that it can reach have its label, so under two labels only the sure rows of each side count.
 */
export class SavedWeightScorer extends ClassScorer implements CutScorer {
  /** The weight to beat, and after a scan that found a cut, the weight that it saves. */
  saved = 0;
  /** A cut must save this much more. */
  tolerance = 0;
  leftLabel = 0;
  rightLabel = 0;

  scan(sums: Float64Array, base: number, cuts: Cuts): number {
    const { width, classCount, movers, totals, minLeafRows } = this;
    let found = -1;
    for (let cut = 0; cut < cuts.count; cut++) {
      const sure = base + cuts.sure[cut] * width;
      const natural = base + cuts.natural[cut] * width;
      const possible = base + cuts.possible[cut] * width;
      const fixedRows = sums[natural + ROWS] - sums[natural + MOVING_ROWS];
      const reachLeft = fixedRows + sums[possible + MOVING_ROWS];
      const reachRight = totals[ROWS] - fixedRows - sums[sure + MOVING_ROWS];
      if (reachLeft < minLeafRows || reachRight < minLeafRows) continue;
      // Each label is paired with the best of those before it, for either side.
      let mostLeft = -Infinity;
      let mostRight = -Infinity;
      let bestLeft = 0;
      let bestRight = 0;
      for (let label = 0; label < classCount; label++) {
        const channel = FIRST_CLASS + label;
        const left = sums[(movers[label] ? sure : natural) + channel];
        const right = totals[channel] - sums[(movers[label] ? possible : natural) + channel];
        const saved = Math.max(mostLeft + right, left + mostRight);
        if (saved > this.saved + this.tolerance) {
          const isOnRight = saved === mostLeft + right;
          this.saved = saved;
          this.leftLabel = isOnRight ? bestLeft : label;
          this.rightLabel = isOnRight ? label : bestRight;
          found = cut;
        }
        if (left > mostLeft) {
          mostLeft = left;
          bestLeft = label;
        }
        if (right > mostRight) {
          mostRight = right;
          bestRight = label;
        }
      }
    }
    return found;
  }
}
