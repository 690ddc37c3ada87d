import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { dataset } from '@coppice/core';
import { bdtks } from '@coppice/oblique-trees';
import { expect, test } from 'vitest';
import { expectClose, expectRefusal, mean, sum, times } from '../../../test/support/learners.js';
import { dataFile } from '../../../test/support/needs.js';
import { clouds, toMatrix, walk } from './support.js';

const { rows, labels, data } = clouds(301, 4);
const probes = clouds(200, 4, 4, 2).rows;
const fit = (options, table = data) => bdtks({ scaling: 'none', ...options }).fitSync(table);
const centreOf = (members) => times(4, (column) => mean(members.map((row) => rows[row][column])));
const distance = (first, second) => sum(first.map((value, at) => (value - second[at]) ** 2));

test.each(['principal', 'random'])(
  'from a %s start, every row goes to the nearer mean',
  (start) => {
    const model = fit({ start, purity: 1 });
    const { splits, arrivals } = walk(model, rows);
    const centres = arrivals.map((sides) => sides.map(centreOf));
    const byCentroids = (row) => {
      let node = { split: 0 };
      while ('split' in node) {
        const [left, right] = centres[node.split].map((centre) => distance(row, centre));
        node = splits[node.split][left < right ? 'left' : 'right'];
      }
      return node.leaf;
    };
    const all = [...rows, ...probes];
    expect([...model.predictLeaves(toMatrix(all))]).toEqual(all.map(byCentroids));
  },
);

test.each(['principal', 'random'])('a median cut on a %s direction halves each node', (start) => {
  for (const [left, right] of walk(fit({ split: 'median', start, purity: 1 }), rows).arrivals) {
    expect([0, 1]).toContain(left.length - right.length);
  }
});

test('a median cut moves past ties', () => {
  const fitTied = (x) => fit({ split: 'median', purity: 1 }, dataset({ x }, { target: x }));
  for (const x of [
    [0, 0, 0, 0, 1],
    [0, 1, 1, 1, 1],
  ])
    expect(fitTied(x).predict({ x })).toEqual(x);
});

test('a tiny λ grows the tree of δ = 1, which fits every row', () => {
  const model = fit({ minorityLimit: 2 / 76 });
  expect(model.splits()).toEqual(fit({ purity: 1 }).splits());
  expect(model.predict(data)).toEqual(labels);
});

const countsOf = (members) =>
  times(4, (label) => members.filter((row) => labels[row] === label).length);
const totals = countsOf([...labels.keys()]);
const meetsEquation15 = (limit) => (counts) => {
  const major = counts.indexOf(Math.max(...counts));
  const isSmall = (count, label) => label === major || count * sum(counts) < limit * totals[label];
  return counts[major] / sum(counts) > totals[major] / labels.length && counts.every(isSmall);
};

test.each([
  [{ minorityLimit: 0.3 }, meetsEquation15(0.3)],
  [{ minorityLimit: 3, start: 'random' }, meetsEquation15(3)],
  [{ purity: 0.8 }, (counts) => Math.max(...counts) / sum(counts) >= 0.8],
])('%o truncates the full tree where its rule first holds', (options, stops) => {
  const full = walk(fit({ start: options.start, purity: 1 }), rows);
  const kept = [0];
  for (const split of kept) {
    for (const [side, name] of ['left', 'right'].entries()) {
      if (!stops(countsOf(full.arrivals[split][side]))) kept.push(full.splits[split][name].split);
    }
  }
  expect(kept.length).toBeLessThan(full.splits.length);
  expect(walk(fit(options), rows).arrivals).toEqual(kept.map((split) => full.arrivals[split]));
});

test('predictions survive permutation, translation and uniform scaling', () => {
  const move = (row) => row.map((value, column) => 37 * value + 1000 * column);
  const moved = dataset(toMatrix(rows.map(move).reverse()), { target: [...labels].reverse() });
  expectClose(
    fit({ purity: 1 }, moved).predictProba(toMatrix(probes.map(move))),
    fit({ purity: 1 }).predictProba(toMatrix(probes)),
  );
});

test('tuning takes the smallest λ that is best on the validation rows', () => {
  const all = clouds(600, 4);
  const validation = dataset(toMatrix(all.rows.slice(301)), { target: all.labels.slice(301) });
  const limits = [1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1, 1, 10, 100, 1000];
  const scores = limits.map((minorityLimit) => {
    const predicted = fit({ minorityLimit }).predict(validation);
    return predicted.filter((label, row) => label === all.labels[301 + row]).length;
  });
  const tuned = bdtks({ scaling: 'none' }).fitSync(data, { validation });
  expect(tuned.settings.minorityLimit).toBe(limits[scores.indexOf(Math.max(...scores))]);
});

test('an option of the other stopping rule is refused', () => {
  expectRefusal(() => bdtks({ purity: 0.9, minorityLimit: 1 }), 'INVALID_OPTION', 'minorityLimit');
});

test('satimage gives the tree of the paper', (context) => {
  const read = (side) => {
    const text = String(
      gunzipSync(readFileSync(dataFile(context, `satimage_bdtks.${side}.csv.gz`))),
    );
    const cells = text
      .trim()
      .split('\n')
      .slice(1)
      .map((line) => line.split(',').map(Number));
    const target = cells.map((row) => row.pop());
    return { target, data: dataset(toMatrix(cells), { target }) };
  };
  const model = fit({ minorityLimit: 1e-6 }, read('train').data);
  const held = read('test');
  expect(model.splitCount).toBe(1334);
  expect(model.predict(held.data).filter((label, row) => label === held.target[row])).toHaveLength(
    1157,
  );
});
