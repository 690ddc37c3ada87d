import { addTree, CATEGORICAL, packTrees } from '@coppice/core';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { seeded } from '../../../../test/support/random.js';
import { matrixArguments, treeArguments } from '../../src/kernel.js';
import { LAYOUTS, MACHINES, toMatrix, withKernel } from './support.js';

const FEATURE_COUNT = 4;
const SPECIAL_VALUES = [-Infinity, Infinity, 0, -0, -1, 0.5, 31, 32, 63, 64, 2 ** 40];

/** Thresholds and cells come from one grid, so that rows often lie exactly on a threshold. */
function drawValue({ uniform, integer }) {
  if (uniform() < 0.2) return SPECIAL_VALUES[integer(SPECIAL_VALUES.length)];
  return uniform() < 0.4 ? integer(100) : (integer(4000) - 2000) / 16;
}

/** A tree of any shape, with both kinds of split on any feature. */
function randomTree(random, splitCount, outputCount) {
  const { uniform, integer, normal } = random;
  const links = { left: new Int32Array(splitCount), right: new Int32Array(splitCount) };
  const free = [];
  const takeFree = () => free.splice(integer(free.length), 1)[0] ?? [];
  for (let split = 0; split < splitCount; split++) {
    const [side, parent] = takeFree();
    if (side) links[side][parent] = split;
    free.push(['left', split], ['right', split]);
  }
  for (let leaf = 0; free.length > 0; leaf++) {
    const [side, parent] = takeFree();
    links[side][parent] = ~leaf;
  }
  const draw = (type, length, value) => type.from({ length }, value);
  const flags = draw(
    Uint8Array,
    splitCount,
    () => integer(2) + (uniform() < 0.2 ? CATEGORICAL : 0),
  );
  const categoryStarts = new Uint32Array(splitCount + 1);
  flags.forEach((own, split) => {
    categoryStarts[split + 1] = categoryStarts[split] + (own & CATEGORICAL ? integer(4) : 0);
  });
  const width = 1 + integer(outputCount);
  return {
    ...links,
    feature: draw(Uint32Array, splitCount, () => integer(FEATURE_COUNT - 1)),
    threshold: draw(Float64Array, splitCount, () => drawValue(random)),
    flags,
    categoryStarts,
    categoryBits: draw(Uint32Array, categoryStarts[splitCount], () => integer(2 ** 32)),
    gain: new Float64Array(splitCount),
    leafValues: draw(Float64Array, (splitCount + 1) * width, normal),
    leafCover: new Float64Array(splitCount + 1),
    output: integer(outputCount - width + 1),
    round: 0,
  };
}

test('both native predictors give the bits of the portable loop', () => {
  const cases = fc.record({
    seed: fc.nat(),
    // 255 splits are the most that replay takes; beyond them, rows are walked.
    splitCounts: fc.array(fc.constantFrom(0, 1, 5, 30, 254, 255, 255, 256), {
      maxLength: 12,
      size: 'max',
    }),
    outputCount: fc.integer({ min: 1, max: 3 }),
    rowCount: fc.constantFrom(1, 23, 24, 256, 700, 4000),
    layout: fc.constantFrom(...LAYOUTS),
    machine: fc.constantFrom(...MACHINES),
  });
  const property = fc.property(
    cases,
    ({ seed, splitCounts, outputCount, rowCount, layout, machine }) => {
      const random = seeded(seed);
      const trees = splitCounts.map((count) => randomTree(random, count, outputCount));
      const start = Float64Array.from({ length: outputCount }, random.normal);
      const drawCell = () => (random.uniform() < 0.1 ? Number.NaN : drawValue(random));
      const rows = Array.from({ length: rowCount }, () =>
        Array.from({ length: FEATURE_COUNT }, drawCell),
      );
      const expected = new Float64Array(rowCount * outputCount);
      rows.forEach((row, index) => {
        expected.set(start, index * outputCount);
        for (const tree of trees) addTree(tree, row, expected, index * outputCount);
      });

      withKernel(machine, ({ session }) => {
        const packed = packTrees(trees);
        const leaves = [packed.leafWidths, packed.outputs, packed.leafValues];
        session.call('loadForest', FEATURE_COUNT, start, ...treeArguments(packed), ...leaves);
        const scores = new Float64Array(expected.length);
        session.call(
          'scoreRows',
          ...matrixArguments(toMatrix(rows, layout), 0, rowCount),
          scores,
          machine.threads,
        );
        expect(scores.join()).toBe(expected.join());
        session.call(
          'scoreRow',
          Float64Array.from(rows[0]),
          scores.fill(0).subarray(0, outputCount),
        );
        expect(scores.slice(0, outputCount)).toEqual(expected.slice(0, outputCount));
      });
    },
  );
  fc.assert(property, { seed: 2, numRuns: 150 });
});
