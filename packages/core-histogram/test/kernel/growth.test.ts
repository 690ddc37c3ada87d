import { findLeaf, findTreeProblem, goesLeft, matrix, runStepsSync } from '@coppice/core';
import { BinnedTables } from '@coppice/core-histogram';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { seeded } from '../../../../test/support/random.js';
import { bestGain, gainOf, leafValue, sumsOf } from './brute-force.js';
import {
  COLUMN_KINDS,
  grow,
  LAYOUTS,
  MACHINES,
  makeProblem,
  toMatrix,
  withKernel,
} from './support.js';

const TOLERANCE = 1e-8;

/**
 * Replays a tree's growth beside the brute-force search. Equal gains may be taken in any order, so
 * it checks that each split is a best one instead of comparing two trees.
 */
function expectOptimalGrowth(problem, settings, tree, rows, search) {
  const { maxLeaves, maxDepth = Infinity, minGain = 0 } = settings;
  const nodeOf = (own, depth) => ({
    rows: own,
    depth,
    gain: depth < maxDepth ? bestGain(problem, own, settings, search) : -Infinity,
  });
  const open = new Map([[tree.feature.length > 0 ? 0 : ~0, nodeOf(rows, 0)]]);
  const splittable = () => [...open.values()].filter((node) => node.gain > minGain + TOLERANCE);
  tree.feature.forEach((feature, split) => {
    const node = open.get(split);
    const level = Math.min(...splittable().map((other) => other.depth));
    const rivals = splittable().filter((other) => !settings.depthWise || other.depth === level);
    const left = node.rows.filter((row) => goesLeft(tree, split, problem.rows[row][feature]));
    const right = node.rows.filter((row) => !left.includes(row));
    const gain = gainOf(left, right, problem.pairs, settings);
    expect(gain).toBeGreaterThan(minGain);
    expect(gain).toBeCloseTo(Math.max(...rivals.map((other) => other.gain)), 7);
    expect(tree.gain[split]).toBeCloseTo(gain, 7);
    open.delete(split);
    open.set(tree.left[split], nodeOf(left, node.depth + 1));
    open.set(tree.right[split], nodeOf(right, node.depth + 1));
  });
  expect(open.size).toBeLessThanOrEqual(maxLeaves);
  if (open.size < maxLeaves) expect(splittable()).toEqual([]);
  for (const [link, node] of open) {
    expect(tree.leafValues[~link]).toBeCloseTo(leafValue(node.rows, problem.pairs, settings), 9);
    expect(tree.leafCover[~link]).toBeCloseTo(sumsOf(node.rows, problem.pairs).hessian, 9);
  }
}

function expectLeaves(problem, { tree, leaves, routed }, rows) {
  const walked = Uint32Array.from(problem.rows, (row) => findLeaf(tree, Float64Array.from(row)));
  expect(findTreeProblem(tree, problem.columns.length, 1)).toBeUndefined();
  expect(routed).toEqual(walked);
  expect(rows.map((row) => leaves[row])).toEqual(rows.map((row) => walked[row]));
}

const anySettings = fc.record(
  {
    maxLeaves: fc.integer({ min: 1, max: 12 }),
    maxDepth: fc.integer({ min: 1, max: 4 }),
    depthWise: fc.boolean(),
    minLeafRows: fc.integer({ min: 1, max: 12 }),
    minLeafHessian: fc.constantFrom(0.5, 3),
    minGain: fc.constantFrom(0.3, 4),
    l1: fc.constantFrom(0.5, 3),
    l2: fc.constantFrom(0.25, 1, 20),
    maxStep: fc.constantFrom(0.5, 2),
  },
  { requiredKeys: ['maxLeaves'] },
);
// Columns are stored sparse only where many suit it, and constant ones do.
const anyKinds = fc
  .tuple(
    fc.array(fc.constantFrom(...COLUMN_KINDS), { minLength: 1, maxLength: 5 }),
    fc.constantFrom(0, 9),
  )
  .map(([kinds, padding]) => [...kinds, ...Array(padding).fill('constant')]);

describe('against a brute-force grower', () => {
  test('every split is the best one, and every leaf has its value', () => {
    const cases = fc.record({
      kinds: anyKinds,
      rowCount: fc.integer({ min: 1, max: 90 }),
      seed: fc.nat(),
      hasOneHessian: fc.boolean(),
      isSampled: fc.boolean(),
      settings: anySettings,
      layout: fc.constantFrom(...LAYOUTS),
      machine: fc.constantFrom(...MACHINES),
    });
    const property = fc.property(
      cases,
      ({ kinds, rowCount, seed, hasOneHessian, isSampled, settings, ...how }) => {
        const problem = makeProblem(kinds, rowCount, seed, hasOneHessian);
        const { uniform } = seeded(seed + 1);
        const rows = [...problem.rows.keys()].filter(
          (row) => !isSampled || row === 0 || uniform() < 0.7,
        );
        const grown = grow(problem, settings, {
          ...how,
          sampled: isSampled ? Uint32Array.from(rows) : undefined,
        });
        expectLeaves(problem, grown, rows);
        expectOptimalGrowth(problem, settings, grown.tree, rows);
      },
    );
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  test('ordering the levels finds the best of all their subsets', () => {
    for (let seed = 0; seed < 20; seed++) {
      const problem = makeProblem(['category', 'category'], 60, seed);
      const settings = { maxLeaves: 5 };
      const rows = [...problem.rows.keys()];
      expectOptimalGrowth(problem, settings, grow(problem, settings).tree, rows, {
        triesAllSubsets: true,
      });
    }
  });

  test('so it is where features share bytes and threads share rows', () => {
    const kinds = [
      'few',
      'binary',
      'binary',
      'withMissing',
      'category',
      'extreme',
      'mostlyOne',
      'few',
    ];
    const problem = makeProblem(kinds, 5000, 3);
    const settings = {
      maxLeaves: 6,
      minLeafRows: 5,
      l2: 1,
      features: Uint32Array.of(0, 1, 2, 3, 4, 5, 6),
    };
    const rows = [...problem.rows.keys()];
    const grown = grow(problem, settings, { machine: { threads: 2 } });
    expectLeaves(problem, grown, rows);
    expectOptimalGrowth(problem, settings, grown.tree, rows);
  });
});

describe('the tree does not depend on', () => {
  const settings = {
    maxLeaves: 40,
    minLeafRows: 3,
    l2: 1,
    columnsPerNode: 0.8,
    categoryPenalty: 0.5,
    seed: 9,
  };
  const tall = [...COLUMN_KINDS, 'continuous', 'continuous', ...Array(6).fill('mostlyZero')];
  const wide = Array(300).fill(['continuous', 'mostlyZero', 'mostlyZero']).flat();

  test.each([
    ['a tall table', tall, 40_000, false],
    ['a tall table with one Hessian', tall, 40_000, true],
    ['a wide table', wide, 1500, false],
  ])('threads, instructions, layout or memory, on %s', (_, kinds, rowCount, hasOneHessian) => {
    const problem = makeProblem(kinds, rowCount, 5, hasOneHessian);
    const asText = ({ tree, leaves, routed }) => [...Object.values(tree), leaves, routed].join(';');
    const reference = grow(problem, settings, { maxBins: 255 });
    expect(reference.tree.leafValues).toHaveLength(40);
    const ways = [
      ...MACHINES.map((machine) => ({ machine })),
      ...LAYOUTS.map((layout) => ({ layout, machine: { threads: 3 } })),
    ];
    for (const way of ways)
      expect(asText(grow(problem, settings, { ...way, maxBins: 255 }))).toBe(asText(reference));
    expect(asText(grow(problem, { ...settings, histogramBytes: 0 }, { maxBins: 255 }))).toBe(
      asText(reference),
    );
  });

  test.each([undefined, { fitting: 'half-additive', maxRegressors: 2 }])(
    'whether it grows alone or beside others (%o)',
    (linear) => {
      const problems = [1, 2, 3, 4, 5].map((seed) => ({
        ...makeProblem(tall, 3000, 1),
        pairs: makeProblem(tall, 3000, seed).pairs,
      }));
      const draws = problems.map((_, seed) => ({ seed, features: Uint32Array.of(seed, 6, 9, 11) }));
      const pairs = Float64Array.from(problems.flatMap((problem) => [...problem.pairs]));
      const together = withKernel({ threads: 3 }, (kernel) => {
        const [{ columns, rows }] = problems;
        const binned = runStepsSync(
          BinnedTables.create(kernel, columns, [toMatrix(rows)], { maxBins: 1000, linear }),
        );
        return runStepsSync(
          binned.grow(pairs, undefined, settings, draws, new Uint32Array(pairs.length / 2)),
        );
      });
      const alone = problems.map((problem, output) => ({
        ...grow(problem, { ...settings, ...draws[output] }, { linear }).tree,
        output,
      }));
      expect(together).toEqual(alone);
    },
  );

  test('the order of two equal columns: the first one wins', () => {
    const problem = makeProblem(['continuous', 'continuous'], 6000, 2);
    for (const row of problem.rows) row[1] = row[0];
    for (const machine of MACHINES) {
      expect([...new Set(grow(problem, { maxLeaves: 20 }, { machine }).tree.feature)]).toEqual([0]);
    }
  });
});

describe('derivatives of many magnitudes', () => {
  function expectExactLeaves(problem, settings) {
    const { tree, leaves } = grow(problem, settings, { machine: { threads: 2 } });
    tree.leafValues.forEach((value, leaf) => {
      const rows = [...leaves.keys()].filter((row) => leaves[row] === leaf);
      expect(value / leafValue(rows, problem.pairs, settings)).toBeCloseTo(1, 6);
    });
    return tree;
  }

  test('an outlier does not drown the other rows', () => {
    const problem = makeProblem(['continuous'], 5000, 1, true);
    problem.pairs[0] = 1e18;
    expect(expectExactLeaves(problem, { maxLeaves: 12 }).leafValues).toHaveLength(12);
  });

  test('Hessians that fall steadily over 60 magnitudes all keep their digits', () => {
    const rows = Array.from({ length: 200 }, (_, row) => [row]);
    const pairs = Float64Array.from(
      rows.flatMap(([row]) => [Math.cos(row) * 2 ** -row, 2 ** -row]),
    );
    const problem = { rows, pairs, columns: [{ name: 'x', type: 'number' }] };
    expect(expectExactLeaves(problem, { maxLeaves: 200 }).leafValues).toHaveLength(200);
  });

  test.each([2 ** -600, 2 ** 600])(
    'scaling the gradients by %d scales the leaves alone',
    (scale) => {
      const problem = makeProblem(['continuous', 'few'], 200, 4);
      const plain = grow(problem, { maxLeaves: 9, l2: 1 }).tree;
      const pairs = problem.pairs.map((value, index) => (index % 2 === 0 ? value * scale : value));
      const scaled = grow({ ...problem, pairs }, { maxLeaves: 9, l2: 1 }).tree;
      expect(scaled.threshold).toEqual(plain.threshold);
      expect(scaled.leafValues).toEqual(plain.leafValues.map((value) => value * scale));
    },
  );

  test.each([
    [0, Number.NaN],
    [0, Infinity],
    [1, -1],
    [1, Number.NaN],
  ])('derivative %d of a row may not be %d', (offset, value) => {
    const problem = makeProblem(['few'], 50, 1);
    problem.pairs[2 * 49 + offset] = value;
    expect(() => grow(problem, { maxLeaves: 4 })).toThrow(
      expect.objectContaining({ code: 'DIVERGED' }),
    );
  });
});

describe('bins', () => {
  /** With a rising gradient and no limit, a tree cuts at every edge. */
  function edgesOf(values, maxBins) {
    const pairs = Float64Array.from(values.flatMap((value) => [value, 1]));
    const problem = {
      rows: values.map((value) => [value]),
      pairs,
      columns: [{ name: 'x', type: 'number' }],
    };
    return [...grow(problem, { maxLeaves: 10_000 }, { maxBins }).tree.threshold].sort(
      (a, b) => a - b,
    );
  }

  test.each([300, 5000, 250_000])('of %d distinct values use the whole budget, evenly', (count) => {
    const edges = edgesOf([...Array(count).keys()], 100);
    expect(edges).toHaveLength(99);
    edges.forEach((edge, index) => {
      expect(Math.abs(edge - ((index + 1) * count) / 100)).toBeLessThan(4);
    });
  });

  test('give a frequent value its own, and share the rest among the others', () => {
    const edges = edgesOf([...Array(9000).fill(500), ...Array(1001).keys()], 20);
    expect(edges).toEqual(expect.arrayContaining([499.5, 500.5]));
    expect(edges.length).toBeGreaterThan(16);
    expect(edges.length).toBeLessThan(20);
  });

  test('are the same when a table is so large that it is sampled in several passes', () => {
    const [rowCount, columnCount] = [90_000, 100];
    const { uniform } = seeded(8);
    const floats = Float32Array.from({ length: rowCount * columnCount }, uniform);
    const signal = (row) => floats[row * columnCount + 3] - floats[row * columnCount + 97];
    const pairs = Float64Array.from({ length: 2 * rowCount }, (_, index) =>
      index % 2 ? 1 : signal(index / 2),
    );
    // The doubles take two passes, and the floats one.
    const [single, double] = [floats, Float64Array.from(floats)].map((values) =>
      withKernel({ threads: 2 }, (kernel) => {
        const tables = [matrix(values, rowCount, columnCount)];
        const binned = runStepsSync(
          BinnedTables.create(kernel, Array(columnCount).fill({}), tables, { maxBins: 255 }),
        );
        return runStepsSync(
          binned.grow(pairs, undefined, { maxLeaves: 16 }, [{}], new Uint32Array(rowCount)),
        )[0];
      }),
    );
    expect(new Set(double.feature)).toEqual(new Set([3, 97]));
    expect(double).toEqual(single);
  });

  test('part two neighbouring doubles', () => {
    const problem = { ...makeProblem(['few'], 3, 1), rows: [[1], [1 + 2 ** -52], [1 + 2 ** -51]] };
    expect(new Set(grow(problem, { maxLeaves: 3 }).routed).size).toBe(3);
  });
});
