import { CoppiceError, packTrees, runStepsSync } from '@coppice/core';
import {
  BinnedTables,
  computeDerivatives,
  drawRows,
  linkScores,
  measureImportance,
  multiplyByGram,
  sumByGroup,
  sumChances,
  sumGradientSquares,
  sumOverOutputs,
} from '@coppice/core-histogram';
import { expect, test } from 'vitest';
import { seeded } from '../../../../test/support/random.js';
import { settingArguments } from '../../src/grow-settings.js';
import { matrixArguments, treeArguments } from '../../src/kernel.js';
import { addon, makeProblem, toMatrix, withKernel } from './support.js';

const ROW_COUNT = 60;

function* useManyOutputs(binned, rows, leafOfRow) {
  const { kernel } = binned;
  const ones = (count) => new Float64Array(count).fill(1);
  const scores = ones(2 * ROW_COUNT).map((_, cell) => Math.sin(cell));
  const [targets, weights] = [scores.map((score) => +(score > 0.5)), ones(ROW_COUNT)];
  const formula = { name: 'logistic', targets, targetCount: 2, weights };
  const source = { rowCount: ROW_COUNT, scores, formula };
  const pairs = ones(4 * ROW_COUNT);
  yield* computeDerivatives(kernel, formula, scores, pairs);
  yield* sumGradientSquares(kernel, { rowCount: ROW_COUNT, scores, pairs });
  yield* multiplyByGram(
    kernel,
    { ...source, formula: { name: 'softmax', targets: weights } },
    ones(4),
  );
  yield* sumOverOutputs(kernel, source, ones(2 * ROW_COUNT));
  yield* linkScores(kernel, 'softmax', 2, scores, scores.slice());
  for (const channels of [
    { kind: 'scaled', scales: ones(2), usesHessians: true, penalties: ones(2), weights },
    { kind: 'projected', directions: ones(2), penalties: ones(1) },
    { kind: 'moments', regressors: scores, penalty: 1 },
    { kind: 'coupled', offsetSums: ones(4).fill(40), mixesBounds: true, penalty: 1 },
  ]) {
    const growth = { rows, settings: { maxLeaves: 4 }, draw: {}, leafOfRow };
    yield* binned.growOnChannels(source, channels, growth);
  }
  yield* sumByGroup(kernel, source, leafOfRow, 8, true);
  yield* binned.addTrees(scores, [{ leafValues: ones(16) }], 1, leafOfRow);
}

/** One rank alone, so each message is its own answer once no gain is negative. */
function* growAsShard(kernel, pairs, rows) {
  const own = [pairs, rows, rows.length];
  const [found] = yield* kernel.run(0, 'probeShard', ...own, 0, rows.length);
  for (const [packedRows, isVoting] of [
    [0, 0],
    [ROW_COUNT, 1],
  ]) {
    const plan = [...found.subarray(0, 3), found.slice(3), 1, rows.length, packedRows, isVoting];
    const tree = [0, undefined, ...settingArguments({ maxLeaves: 3 })];
    yield* kernel.run(0, 'beginShardedTree', ...own, ...plan, ...tree);
    let message = yield* kernel.run(0, 'stepShardedTree', undefined, undefined);
    while (message[0][0] !== 0) {
      message = yield* kernel.run(0, 'stepShardedTree', message[1].map(Math.abs), message[2]);
    }
  }
}

function* useEveryOperation(kernel, layout) {
  const linear =
    layout === 'float64' ? { fitting: 'fully-corrective', maxRegressors: 2 } : undefined;
  const problem = makeProblem(
    ['continuous', 'category', 'withMissing', ...Array(12).fill('mostlyZero')],
    ROW_COUNT,
    1,
  );
  const table = toMatrix(problem.rows, layout);
  const [scores, importance, targets] = [0, 0, 1].map((value) =>
    new Float64Array(ROW_COUNT).fill(value),
  );
  const leaves = new Uint32Array(ROW_COUNT);
  const rule = { factor: 1, floor: 0.5 };
  yield* computeDerivatives(
    kernel,
    { name: 'logistic', targets, weights: targets },
    scores,
    problem.pairs.slice(),
  );
  yield* measureImportance(kernel, problem.pairs, 'gradient', importance);
  yield* sumChances(kernel, importance, rule);
  const rows = yield* drawRows(
    kernel,
    { rule, seed: 1, importance, pairs: problem.pairs },
    leaves.slice(),
  );

  const binned = yield* BinnedTables.create(kernel, problem.columns, [table, table], {
    maxBins: 16,
    linear,
  });
  const constraints = {
    features: Uint32Array.of(0, 1, 2, 3),
    monotone: new Int32Array(15).fill(1, 0, 1),
    interactions: [
      [0, 1],
      [1, 2, 3],
    ],
  };
  const [tree] = yield* binned.grow(
    problem.pairs,
    rows,
    { maxLeaves: 8, ...constraints },
    [constraints],
    leaves,
  );
  yield* binned.route(1, tree, leaves);
  yield* binned.addTrees(scores, [tree], 1, leaves);

  if (!linear) yield* useManyOutputs(binned, rows, leaves);

  if (layout === 'sparse') yield* growAsShard(kernel, problem.pairs, rows);

  const packed = packTrees([tree, tree]);
  const leafArrays = [packed.leafWidths, packed.outputs, packed.leafValues];
  kernel.session.call(
    'loadForest',
    15,
    Float64Array.of(0),
    ...treeArguments(packed),
    ...leafArrays,
  );
  kernel.session.call('scoreRows', ...matrixArguments(table, 0, ROW_COUNT), scores, 2);
  kernel.session.call('scoreRow', new Float64Array(15), new Float64Array(1));
}

const copyOf = (value) => (ArrayBuffer.isView(value) ? value.slice() : value);

/** The calls of a correct use, with their arguments as they were before each call. */
function recordCalls(layout) {
  return withKernel({}, (kernel) => {
    const calls = [];
    const { call } = kernel.session;
    kernel.session.call = (...args) => {
      calls.push(args.map(copyOf));
      return call(...args);
    };
    runStepsSync(useEveryOperation(kernel, layout));
    return calls;
  });
}

// Sizes stay small enough that an accepted one does not merely take long.
const ODD_NUMBERS = [-1, 0, 1, 2, 3, 0.5, 59, 61, 300, 70_000, 2 ** 32, Number.NaN, Infinity];

function spoil(value, { integer }) {
  const odd = ODD_NUMBERS[integer(ODD_NUMBERS.length)];
  if (!ArrayBuffer.isView(value)) return integer(8) === 0 ? new Uint32Array(3) : odd;
  const changes = [
    () => value.slice(1),
    () => value.constructor.from([...value, odd]),
    () => value.slice().reverse(),
    () => new Int32Array(value),
    () => undefined,
    () => value.slice().fill(odd),
    () => value.slice().fill(odd, integer(value.length)),
    () => (value.length > 0 ? value.with(integer(value.length), odd) : odd),
  ];
  return changes[integer(changes.length)]();
}

test.each(['float32', 'sparse', 'float64'])(
  'spoilt, repeated and skipped calls on %s rows only ever fail cleanly',
  (layout) => {
    const calls = recordCalls(layout);
    const random = seeded(3);
    const refusing = new Set();
    for (let trial = 0; trial < 2500; trial++) {
      const script = calls.map((args) => args.map(copyOf));
      const victim = script[random.integer(script.length)];
      const position = 1 + random.integer(victim.length - 1);
      if (trial % 10 === 0) script.splice(random.integer(script.length), random.integer(2), victim);
      else victim[position] = spoil(victim[position], random);
      withKernel({}, ({ session }) => {
        for (const args of script) {
          try {
            session.call(...args);
          } catch (error) {
            if (!(error instanceof CoppiceError)) throw error;
            if (args === victim) refusing.add(args[0]);
          }
        }
      });
    }
    expect(refusing).toEqual(new Set(calls.map(([operation]) => operation)));
  },
);

test('the addon takes only its own open, idle handles', async () => {
  const handle = addon.open(1, 0, 0);
  const pairs = new Float64Array(2);
  const args = ['measureImportance', pairs, 0, new Float64Array(1)];
  expect(() => addon.call({}, ...args)).toThrow('closed');
  expect(() => addon.open(0, 0, 0)).toThrow('threads');
  const running = addon.callInBackground(handle, ...args);
  expect(() => addon.call(handle, ...args)).toThrow('busy');
  addon.close(handle);
  await running.catch((error) => expect(error.message).toMatch('aborted'));
  expect(() => addon.call(handle, ...args)).toThrow('closed');
});

test('a matrix that is transferred while it is binned is refused', () => {
  const problem = makeProblem(['continuous'], 50, 1);
  const table = toMatrix(problem.rows);
  withKernel({}, (kernel) => {
    const steps = BinnedTables.create(kernel, problem.columns, [table], { maxBins: 8 });
    steps.next();
    structuredClone(table.values.buffer, { transfer: [table.values.buffer] });
    expect(() => runStepsSync(steps)).toThrow('transferred');
  });
});
