import { voteModelCodec } from '@coppice/boosting';
import { DataReader, dataset, matrix } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { probitBoost, probitTree, probitTreeCodec, sbpmt } from '@coppice/tree-learners';
import { describe, expect, test } from 'vitest';
import {
  describeConformance,
  expectRefusal,
  expectSameBytes,
  threeClasses,
  times,
  twoClasses,
  waves,
  wavesData,
} from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';
import { shopRows } from '../../../test/support/tables.js';

const codecs = [probitTreeCodec(), voteModelCodec()];

describeConformance('sbpmt', sbpmt({ count: 5, rounds: 2 }), { codecs });
describeConformance('probitTree', probitTree({ multiclass: 'oneTree' }), { codecs });
describeConformance('probitBoost', probitBoost(), {
  codecs,
  waive: {
    'learns three classes': 'No line parts the middle one of three bands from the rest.',
    'routes many categories': 'Only the 64 heaviest levels get a column.',
  },
});

describe('sbpmt', () => {
  test('finds the oblique boundaries of the balance scale', () => {
    const { uniform } = seeded(1);
    const rows = times(625, (row) => {
      const [a, b, c, d] = [1, 5, 25, 125].map((unit) => 1 + (Math.floor(row / unit) % 5));
      return {
        a,
        b,
        c,
        d,
        side: ['right', 'level', 'left'][1 + Math.sign(a * b - c * d)],
        isTest: uniform() < 0.2,
      };
    });
    const [train, validation] = [false, true].map((side) =>
      dataset(
        rows.filter((row) => row.isTest === side),
        { target: 'side', ignore: ['isTest'] },
      ),
    );
    const model = sbpmt({ count: 7 }).fitSync(train, { validation });
    const { accuracy } = evaluate(model, validation);
    expect(accuracy).toBeGreaterThan(0.9);
    expect(model.history['validation.accuracy'].at(-1)).toBeCloseTo(accuracy, 12);
    expect(model.history['outOfBag.accuracy']).toHaveLength(7);
  });

  test('takes text, gaps, names, copies and a class of one row, and stays finite far away', () => {
    const rows = shopRows(500).map(({ price, ...row }, index) => ({
      ...row,
      copy: 1e9 - row.area,
      same: 1,
      name: `n${index}`,
      grade: index === 0 ? 'unique' : row.grade,
    }));
    const train = dataset(rows.slice(0, 400), { target: 'grade' });
    const wild = [1e308, -1e308, Number.POSITIVE_INFINITY, null].map((area) => ({
      ...rows[1],
      area,
      copy: area,
      town: 'new',
    }));
    for (const learner of [sbpmt({ count: 3, rounds: 2 }), probitTree()]) {
      const model = learner.fitSync(train);
      expect(model.classes).toEqual(['high', 'low', 'middle', 'unique']);
      const right = model
        .predict(rows.slice(400))
        .filter((label, row) => label === rows[400 + row].grade);
      expect(right.length).toBeGreaterThan(75);
      expect(model.predictRaw(wild).every(Number.isFinite)).toBe(true);
      expect(model.predictProba(wild).every((chance) => chance >= 0 && chance <= 1)).toBe(true);
    }
  });

  test('ends a member whose tree makes no error', () => {
    const { features } = waves(100);
    const model = sbpmt({ count: 3 }).fitSync(
      dataset(features, { target: features.a.map(twoClasses) }),
    );
    expect(model.members.map((member) => member.rounds)).toEqual([1, 1, 1]);
  });

  test('shrinks the subsamples of a large job, and refuses at once one that stays too large', () => {
    const x = times(4000, (row) => row);
    const data = dataset({ x }, { target: x.map((value) => value > 1999) });
    const model = sbpmt({ count: 2, steps: 500000 }).fitSync(data);
    expect(model.settings.rowSample).toBe(0.5);
    expect(model.notes[0]).toContain('2000 rows');
    const wide = matrix(new Float64Array(600 * 400).map(seeded(1).uniform), 600, 400);
    const manyClasses = dataset(wide, { target: times(600, (row) => `class ${row % 300}`) });
    expectRefusal(() => sbpmt().fitSync(manyClasses), 'UNSUPPORTED', '400 columns and 300 classes');
    expectRefusal(() => sbpmt({ rowSample: 1 }), 'INVALID_OPTION', 'sbpmt needs');
  });

  test('the codec refuses trees that do not suit their header or their preprocessor', () => {
    const model = probitTree().fitSync(wavesData(200, 1, threeClasses));
    const body = model.toData();
    const { trees } = body;
    const [first, ...rest] = trees.linear;
    const decode = (damage, header?) => () =>
      probitTreeCodec().decode(
        { ...model.header, ...header },
        new DataReader({ ...body, trees: { ...trees, ...damage } }),
      );
    expectSameBytes(decode({})(), model);
    for (const attempt of [
      decode({ left: trees.left.with(0, 0) }),
      decode({ feature: trees.feature.with(0, 4) }),
      decode({ linear: undefined }),
      decode({ linear: [{ ...first, features: first.features.with(0, 4) }, ...rest] }),
      decode({ linear: [{ ...first, intercepts: first.intercepts.with(0, Number.NaN) }, ...rest] }),
      decode({}, { link: 'identity' }),
      decode({}, { classes: [0, 1], outputCount: 1, link: 'logistic' }),
    ]) {
      expectRefusal(attempt, 'INVALID_MODEL', 'damaged');
    }
  });
});
