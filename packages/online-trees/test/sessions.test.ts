import { Readable } from 'node:stream';
import { DataReader, dataset, learnsOnline, matrix, sparseMatrix } from '@coppice/core';
import {
  lomtree,
  memoryTree,
  onlineKMeans,
  onlineTreesCodecs,
  partitionTree,
} from '@coppice/online-trees';
import { save } from '@coppice/serialization';
import { describe, expect, test } from 'vitest';
import { expectRefusal, expectSameBytes, times } from '../../../test/support/learners.js';
import { accuracy, cloudRows, clouds, echoRegressors, reload } from './support.js';

/** Classes, levels and columns that appear late, and cells that are missing. */
const ROWS = cloudRows(400, { drift: 0.02 }).map((row, at) => ({
  ...row,
  b: at % 7 === 0 ? null : row.b,
  town: at < 3 ? null : `town ${(at * 7) % (2 + (at >> 5))}`,
  ...(at > 200 && at % 2 === 0 && { late: at % 5 }),
}));

const SMALL = { warmupRows: 50 };
const CASES = [
  ['lomtree', lomtree({ ...SMALL, maxNodes: 6 }), { target: 'label' }],
  ['lomtree short of memory', lomtree({ ...SMALL, maxMegabytes: 0.015 }), { target: 'label' }],
  ['partition-tree', partitionTree(SMALL), { target: 'label' }],
  ['memory-tree', memoryTree({ ...SMALL, mode: 'online', maxMemories: 150 }), { target: 'label' }],
  ['online-kmeans', onlineKMeans({ ...SMALL, clusters: 3, windowRows: 40 }), { ignore: ['label'] }],
];

describe.each(CASES)('a session of %s', (_, learner, roles) => {
  const learned = (...batches) => {
    const session = learner.start(roles);
    for (const batch of batches) session.learn(batch);
    return session;
  };

  test('learns the same from one batch, single rows, an async iterable and a stream', async () => {
    expect(learnsOnline(learner)).toBe(true);
    const whole = learned(ROWS).snapshot();
    expectSameBytes(learned(...ROWS).snapshot(), whole);
    async function* batches() {
      for (let from = 0; from < ROWS.length; from += 37) yield ROWS.slice(from, from + 37);
    }
    for (const source of [batches(), Readable.from(ROWS)]) {
      const session = learner.start(roles);
      await session.learnFrom(source);
      expectSameBytes(session.snapshot(), whole);
    }
  });

  test.each([1, 20, 50, 257])('saved after %i rows and resumed equals never stopping', (cut) => {
    const first = learned(ROWS.slice(0, cut));
    const snapshot = first.snapshot();
    const bytes = save(snapshot);
    const resumed = learner.start({ ...roles, from: reload(snapshot) });
    for (const session of [first, resumed]) session.learn(ROWS.slice(cut));
    const whole = learned(ROWS).snapshot();
    expectSameBytes(resumed.snapshot(), whole);
    expectSameBytes(first.snapshot(), whole);
    expect(resumed.snapshot().memoryBytes).toBe(whole.memoryBytes);
    expect(save(snapshot)).toEqual(bytes);
  });

  test('predicts as its snapshot does', () => {
    for (const session of [learned(ROWS.slice(0, 10)), learned(ROWS)]) {
      expect(session.predict(ROWS)).toEqual(session.snapshot().predict(ROWS));
    }
  });

  test('takes sparse rows that grow wider as it takes dense ones', () => {
    const cells = times(120, (row) =>
      times(12, (at) => (at <= row / 10 && (row + at) % 3 ? row % 7 : 0)),
    );
    const targetOf = (rows) => (roles.target ? { target: rows.map((row) => row % 3) } : {});
    const sparse = (rows, columnCount) => {
      const entries = rows.map((row) =>
        [...cells[row].entries()].filter(([, value]) => value !== 0),
      );
      const rowStarts = times(rows.length + 1, (end) => entries.slice(0, end).flat().length);
      const [columnIndices, values] = [0, 1].map((part) =>
        entries.flat().map((entry) => entry[part]),
      );
      return dataset(
        sparseMatrix({ rowStarts, columnIndices, values, columnCount }),
        targetOf(rows),
      );
    };
    const all = times(120, (row) => row);
    const dense = learned(dataset(matrix(Float64Array.from(cells.flat()), 120, 12), targetOf(all)));
    const model = learned(sparse(all.slice(0, 60), 6), sparse(all.slice(60), 12)).snapshot();
    expectSameBytes(model, dense.snapshot());
    expect(model.predictRaw(sparse([41], 5))).toEqual(model.predictRaw([cells[41]]));
    expect(model.predictRaw(sparse([41], 99))).toEqual(model.predictRaw([cells[41]]));
  });

  test('refuses or survives damage to any saved array', () => {
    const model = learned(ROWS.slice(0, 120)).snapshot();
    const codec = onlineTreesCodecs().find(({ kind }) => kind === model.kind);
    const body = model.toData();
    const arraysOf = (data) =>
      ArrayBuffer.isView(data)
        ? [data]
        : typeof data === 'object'
          ? Object.values(data).flatMap(arraysOf)
          : [];
    let refusals = 0;
    for (const array of arraysOf(body).filter(({ length }) => length > 0)) {
      const [kept] = array;
      for (const wrong of [-2, 100000, Number.NaN]) {
        array[0] = wrong;
        try {
          expect(
            codec.decode(model.header, new DataReader(body)).predict(ROWS.slice(-5)),
          ).not.toContain(undefined);
        } catch (error) {
          expect(error.code).toBe('INVALID_MODEL');
          refusals++;
        }
      }
      array[0] = kept;
    }
    expect(refusals).toBeGreaterThan(20);
  });
});

describe.each([lomtree, partitionTree, memoryTree].map((it) => [it.info.name, it]))(
  '%s',
  (_, method) => {
    test('reports the accuracy of predicting each row before learning it', () => {
      const rows = cloudRows(300, { drift: 0.01 });
      const session = method({ warmupRows: 1 }).start({ target: 'label' });
      let right = 0;
      for (const row of rows) {
        if (session.rowCount > 0 && session.predict([row])[0] === row.label) right++;
        session.learn(row);
      }
      expect(session.progressive.accuracy).toBeCloseTo(right / rows.length, 12);
      expect(session.progressive.entropyReduction).toBeGreaterThan(0.5);
    });

    test('learns eight clouds, and ranks the predicted class first', () => {
      const rows = cloudRows(200, { seed: 2 });
      const model = method({ passes: 3 }).fitSync(clouds(500));
      expect(accuracy(model, rows)).toBeGreaterThan(0.95);
      expect(model.predictTop(rows, 3).map(([first]) => first)).toEqual(model.predict(rows));
    });

    test('stays within its budget while classes keep coming', () => {
      const session = method({ maxMegabytes: 0.05 }).start({ target: 'label' });
      const rows = cloudRows(4000, { drift: 0.1 });
      for (let from = 0; from < rows.length; from += 500) {
        session.learn(rows.slice(from, from + 500));
        expect(session.snapshot().memoryBytes).toBeLessThanOrEqual(0.05 * 2 ** 20);
      }
      expect(session.snapshot().notes.join()).toContain('maxMegabytes');
    });
  },
);

test('a batch that is refused changes nothing', () => {
  const session = lomtree().start({ target: 'label' });
  expectRefusal(() => session.snapshot(), 'INVALID_DATA', 'no rows');
  session.learn(cloudRows(20));
  const before = session.snapshot();
  const row = { a: 1, b: 1, c: 1, extra: 1, label: 'new' };
  expectRefusal(() => session.learn([row, { ...row, label: null }]), 'INVALID_TARGET', 'row 1');
  expectRefusal(() => session.learn({ ...row, b: 'text' }), 'SCHEMA_MISMATCH', '"b"');
  expectRefusal(() => session.learn(Buffer.from('a,b')), 'INVALID_DATA', 'readBatches');
  expectSameBytes(session.snapshot(), before);
});

test('a model keeps its options, and refuses to go on with others', () => {
  const from = lomtree({ learningRate: 2 }).fitSync(clouds(30));
  expect(lomtree().start({ from }).snapshot().settings.learningRate).toBe(2);
  expectRefusal(
    () => lomtree({ learningRate: 3 }).start({ from }),
    'INVALID_OPTION',
    'learningRate',
  );
  expectRefusal(() => partitionTree().start({ from }), 'UNSUPPORTED', 'lomtree');
});

test("a model with the user's regressor loads when it is given again", () => {
  const regressor = echoRegressors();
  const model = lomtree({ regressor, passes: 1 }).fitSync(clouds(60));
  expectRefusal(() => reload(model), 'UNSUPPORTED', '"regressor"');
  expectSameBytes(reload(model, { regressor }), model);
});

test('an endless source is aborted by a timer', async () => {
  const [row] = cloudRows(1);
  function* endless() {
    while (true) yield row;
  }
  const learning = lomtree()
    .start({ target: 'label' })
    .learnFrom(endless(), { signal: AbortSignal.timeout(20) });
  await expect(learning).rejects.toMatchObject({ code: 'ABORTED' });
});

test('validation rows choose the best pass, also after a checkpoint', () => {
  const validation = clouds(100, { seed: 2, classes: 30 });
  const data = clouds(400, { classes: 30 });
  const saved = [];
  const checkpoint = { every: 2, save: (model) => saved.push(reload(model)) };
  const model = lomtree().fitSync(data, { validation, checkpoint });
  const history = [...model.history['validation.accuracy']];
  expect(model.settings.passes).toBe(history.indexOf(Math.max(...history)) + 1);
  expect(accuracy(model, cloudRows(100, { seed: 2, classes: 30 }))).toBe(Math.max(...history));
  expectSameBytes(lomtree().fitSync(data, { validation, resume: saved[0] }), model);
});
