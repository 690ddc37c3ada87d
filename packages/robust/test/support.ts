import { CATEGORICAL, NEAR_ZERO, TreeEnsemble, ZERO_IS_MISSING } from '@coppice/core';
import { ROOT, TreeBuilder } from '@coppice/tree-learners';
import { times } from '../../../test/support/learners.js';

export const LEVELS = ['a', 'b', 'c', 'd', 'e'];

/** Two numbers and a category. Numbers and thresholds are halves, so rows sit on thresholds. */
const SCHEMA = {
  features: [
    { name: 'x', type: 'number' },
    { name: 'y', type: 'number' },
    { name: 'kind', type: 'category', levels: LEVELS },
  ],
  targets: [{ name: 'target', type: 'number' }],
  positional: false,
};

/** A tree of arbitrary splits, whose paths may contradict themselves. */
export function randomTree({ integer }, depth, makeLeaf) {
  const builder = new TreeBuilder();
  const grow = (hook, room) => {
    if (room === 0 || integer(6) === 0)
      return builder.addLeaf(hook, Float64Array.from(makeLeaf()), 1);
    const feature = integer(3);
    const levelBits = feature === 2 ? Uint32Array.of(integer(32)) : undefined;
    const split = {
      feature,
      threshold: integer(9) / 2 - 2,
      missingLeft: integer(2) === 0,
      gain: 0,
    };
    const left = builder.addSplit(hook, { ...split, levelBits });
    grow(left, room - 1);
    grow(left + 1, room - 1);
  };
  grow(ROOT, depth);
  const tree = builder.finish();
  const flags = tree.flags.map((own) =>
    own & CATEGORICAL || integer(5) ? own : own | ZERO_IS_MISSING,
  );
  return { ...tree, flags };
}

export function ensembleOf(trees, header = {}) {
  const whole = { schema: SCHEMA, task: 'regression', outputCount: 1, link: 'identity', ...header };
  return new TreeEnsemble(whole, { start: new Float64Array(whole.outputCount), trees });
}

export function randomRow({ integer }) {
  const number = () => (integer(12) === 0 ? null : integer(9) / 2 - 2);
  return { x: number(), y: number(), kind: integer(12) === 0 ? null : LEVELS[integer(5)] };
}

export function randomThreat({ integer }) {
  const limit = () => [0, 0.5, 0.75, 1, 2, 'any'][integer(6)];
  const changes = { a: ['c', 'e'], b: ['a'], d: ['b', 'c'] };
  return {
    x: [limit(), limit()],
    y: [limit(), limit()],
    kind: ['fixed', 'free', { changes }][integer(3)],
  };
}

function isReached(value, from, limits) {
  if (from === null || value === null) return value === from;
  const [down, up] = limits.map((limit) => (limit === 'any' ? Infinity : limit));
  return value >= from - down && value <= from + up;
}

function kindsOf({ kind }, threat) {
  if (kind === null) return [null];
  return threat.kind === 'free' ? LEVELS : [kind, ...(threat.kind.changes?.[kind] ?? [])];
}

/** A row in every cell of the box: quarters fall on and between all thresholds. */
export function cellsOf(row, threat) {
  const grid = [
    null,
    ...times(21, (at) => at / 4 - 2.5),
    ...[-2, 0.5, 2].map((size) => size * NEAR_ZERO),
  ];
  const numbers = (name) => grid.filter((value) => isReached(value, row[name], threat[name]));
  const kinds = kindsOf(row, threat);
  return numbers('x').flatMap((x) =>
    numbers('y').flatMap((y) => kinds.map((kind) => ({ x, y, kind }))),
  );
}

export function isWithin(witness, row, threat) {
  const isNear = (name) => isReached(witness[name], row[name], threat[name]);
  return isNear('x') && isNear('y') && kindsOf(row, threat).includes(witness.kind);
}

/** Rows whose score follows all three columns. */
export function scoredRows(random, count) {
  return times(count, () => {
    const row = randomRow(random);
    const score = (row.x ?? 1) - 0.5 * (row.y ?? 0) + 2 * ['a', 'd'].includes(row.kind) - 0.8;
    return { ...row, score: score + 0.5 * random.normal() };
  });
}
