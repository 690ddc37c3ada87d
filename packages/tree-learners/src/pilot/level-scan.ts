import type { Contest, NodeSample } from './contest.js';
import type { PilotOptions } from './options.js';
import type { SortedColumn } from './sorted-table.js';
import { EMPTY_FIT, STEP } from './tree.js';

/** The rows of one level, or of several, in one node. */
interface Group {
  rows: number;
  weight: number;
  sum: number;
}

/** The key of the missing values, which are a level of their own. */
const MISSING = -1;

function join(first: Group, second: Group): Group {
  return {
    rows: first.rows + second.rows,
    weight: first.weight + second.weight,
    sum: first.sum + second.sum,
  };
}

function groupsByMean(cells: Float64Array, { rows, weights, deviations }: NodeSample) {
  const groups = new Map<number, Group>();
  for (let index = 0; index < rows.length; index++) {
    const row = rows[index];
    const level = Number.isNaN(cells[row]) ? MISSING : cells[row] | 0;
    let group = groups.get(level);
    if (!group) {
      group = { rows: 0, weight: 0, sum: 0 };
      groups.set(level, group);
    }
    group.rows++;
    group.weight += weights[row];
    group.sum += deviations[row];
  }
  return [...groups].sort(([, first], [, second]) => {
    return first.sum / first.weight - second.sum / second.weight;
  });
}

/** Levels that the node never saw go with the greater weight, and rare ones with missing values. */
function routeLevels(levels: number[], cut: number, isRare: Uint8Array, isLeftHeavier: boolean) {
  const isLeft = new Map(levels.map((level, place) => [level, place < cut]));
  const missingLeft = isLeft.get(MISSING) ?? isLeftHeavier;
  const levelBits = new Uint32Array(Math.ceil(isRare.length / 32));
  for (let level = 0; level < isRare.length; level++) {
    const goesLeft = isRare[level] ? missingLeft : (isLeft.get(level) ?? isLeftHeavier);
    if (goesLeft) levelBits[level >>> 5] |= 1 << (level & 31);
  }
  return { levelBits, missingLeft: Number(missingLeft) };
}

/** Enters the best step of a category, whose levels are ordered by their mean residual. */
export function scanLevels(
  { feature, cells, isRare }: SortedColumn,
  node: NodeSample,
  contest: Contest,
  { minLeafRows, categoryPenalty }: PilotOptions,
): void {
  const ordered = groupsByMean(cells, node);
  const rightSides = ordered.map(([, group]) => group);
  for (let place = ordered.length - 2; place >= 0; place--) {
    rightSides[place] = join(rightSides[place], rightSides[place + 1]);
  }
  // Each level past two gains one row's variance by chance; a column of names would gain it all.
  const chance = (categoryPenalty * (ordered.length - 2) * node.squares) / node.rows.length;
  let best: { cut: number; gain: number; left: Group; right: Group } | undefined;
  let left = { rows: 0, weight: 0, sum: 0 };
  for (let cut = 1; cut < ordered.length; cut++) {
    left = join(left, ordered[cut - 1][1]);
    const right = rightSides[cut];
    if (Math.min(left.rows, right.rows) < minLeafRows) continue;
    const gain = (left.sum * left.sum) / left.weight + (right.sum * right.sum) / right.weight;
    if (!best || gain > best.gain + contest.margin) best = { cut, gain, left, right };
  }
  if (!best || !isRare || !(best.gain - chance > contest.bars[STEP])) return;
  const levels = ordered.map(([level]) => level);
  const candidate = {
    ...EMPTY_FIT,
    ...routeLevels(levels, best.cut, isRare, best.left.weight >= best.right.weight),
    fit: STEP,
    feature,
    leftValue: node.mean + best.left.sum / best.left.weight,
    rightValue: node.mean + best.right.sum / best.right.weight,
    gain: best.gain,
  };
  contest.enter(candidate, best.gain - chance);
}
