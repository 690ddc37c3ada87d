// How the options that the user left open are searched. One rule serves every table: start from
// its size, then try one kind of change at a time.

import type { OpenOptions } from './options.js';

type Change = Partial<OpenOptions>;

/** The options that the search may set, at its start or later. */
type SearchedOptions = OpenOptions &
  Record<'maxLeaves' | 'minLeafRows' | 'l2' | 'columnsPerNode', number>;

/** Changes to try in order, for as long as each one helps. `start` is where the search began. */
type Stage = (current: SearchedOptions, start: SearchedOptions) => Change[];

const FEWEST_LEAVES = 4;
const MOST_LEAVES = 255;

function scaledLeaves(current: SearchedOptions, factors: readonly number[]): Change[] {
  const scale = (factor: number) => Math.round(current.maxLeaves * factor);
  return factors.map((factor) => ({
    maxLeaves: Math.min(Math.max(scale(factor), FEWEST_LEAVES), MOST_LEAVES),
  }));
}

const STAGES: readonly Stage[] = [
  // Random cuts make a smoother ensemble, and leave less for column sampling to do.
  () => [{ randomCuts: true, columnsPerNode: 1 }],
  (current) => scaledLeaves(current, [0.4, 0.15]),
  (current, start) => (current.maxLeaves === start.maxLeaves ? scaledLeaves(current, [3]) : []),
  // Clean data wants small, lightly penalised leaves, and noisy data the opposite.
  () => [{ minLeafRows: 2, l2: 0.1 }],
  (current, start) =>
    current.l2 === start.l2 ? [{ minLeafRows: 3 * current.minLeafRows, l2: 5 }] : [],
  (current) => [{ columnsPerNode: current.columnsPerNode === 1 ? 0.5 : 1 }],
  (current, start) =>
    current.columnsPerNode === start.columnsPerNode ? [{ columnsPerNode: 0.2 }] : [],
];

/** A change, less whatever the user has set. A depth limit settles the size of a tree too. */
function openPart(given: OpenOptions, change: Change): Change {
  const isOpen = (name: string) =>
    given[name as keyof OpenOptions] === undefined &&
    (name !== 'maxLeaves' || given.maxDepth === undefined);
  return Object.fromEntries(Object.entries(change).filter(([name]) => isOpen(name)));
}

/** The options that the search begins with on a table of `rowCount` rows. */
export function startOptions(given: OpenOptions, rowCount: number): OpenOptions {
  const start = {
    maxLeaves: Math.min(Math.max(Math.round(Math.sqrt(rowCount) / 3), 20), MOST_LEAVES),
    minLeafRows: Math.min(Math.max(Math.floor(rowCount / 25), 1), 8),
    l2: 1,
    columnsPerNode: 0.5,
  };
  return { ...given, ...openPart(given, start) };
}

/** The options that a stage of the search tries, or undefined after the last stage. */
export function varyOptions(
  given: OpenOptions,
  current: OpenOptions,
  rowCount: number,
  stage: number,
) {
  const start = startOptions(given, rowCount);
  const isNew = (change: Change) =>
    Object.entries(change).some(([name, value]) => value !== current[name as keyof OpenOptions]);
  return STAGES[stage]?.(current as SearchedOptions, start as SearchedOptions)
    .map((change) => openPart(given, change))
    .filter(isNew)
    .map((change) => ({ ...current, ...change }));
}
