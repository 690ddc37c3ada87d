import { dataset, matrix } from '@coppice/core';
import { RowTableBuilder } from '@coppice/linalg';
import { times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

export const dot = (first, second) => first.reduce((sum, value, at) => sum + value * second[at], 0);

export const toMatrix = (rows) =>
  matrix(Float64Array.from(rows.flat()), rows.length, rows[0].length);

export function toTable(rows) {
  const table = new RowTableBuilder(rows.length, rows[0].length);
  for (const row of rows) {
    for (const [column, value] of row.entries()) if (value !== 0) table.add(column, value);
    table.endRow();
  }
  return table.finish();
}

/** Overlapping normal clouds, one for each class. */
export function clouds(rowCount, classCount, columnCount = 4, seed = 1) {
  const { normal } = seeded(seed);
  const centres = times(classCount, () => times(columnCount, () => 1.5 * normal()));
  const labels = times(rowCount, (row) => row % classCount);
  const rows = labels.map((label) => centres[label].map((centre) => centre + normal()));
  return { rows, labels, data: dataset(toMatrix(rows), { target: labels }) };
}

/** The rows at each split of a model, and the leaf of each row, by `splits()` alone. */
export function walk(model, rows) {
  const splits = model.splits();
  const arrivals = splits.map(() => [[], []]);
  const leaves = rows.map((row, index) => {
    let node = splits.length > 0 ? { split: 0 } : { leaf: 0 };
    while ('split' in node) {
      const { features, hyperplanes, left, right } = splits[node.split];
      const cells = features.map((name) => row[Number(name.slice(1))]);
      const votes = hyperplanes.filter(({ weights, bias }) => dot(weights, cells) + bias >= 0);
      const side = Number(2 * votes.length >= hyperplanes.length);
      arrivals[node.split][side].push(index);
      node = side ? right : left;
    }
    return node.leaf;
  });
  return { splits, arrivals, leaves };
}
