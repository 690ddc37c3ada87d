import { dataset } from '@coppice/core';
import { FeatureVector, onlineTreesCodecs } from '@coppice/online-trees';
import { load, save } from '@coppice/serialization';
import { times } from '../../../test/support/learners.js';
import { seeded } from '../../../test/support/random.js';

export const reload = (model, parts?) => load(save(model), { codecs: onlineTreesCodecs(parts) });

export const vectorOf = (values) =>
  new FeatureVector(Int32Array.from(values.keys()), Float32Array.from(values));

export const contextOf = (labelCount) => ({
  task: 'classification',
  seed: 0,
  labelCount,
  featureCount: 4,
});

/** Clouds about the points of a grid. With `drift`, old classes give way to new ones. */
export function cloudRows(rowCount, { classes = 8, drift = 0, seed = 1 } = {}) {
  const { uniform, normal } = seeded(seed);
  return times(rowCount, (row) => {
    const label = Math.floor(uniform() * classes + drift * row);
    const [a, b, c] = [label % 2, (label >> 1) % 2, label >> 2].map((at) => 4 * at + normal() / 2);
    return { a, b, c, label: `class ${label}` };
  });
}

export const clouds = (rowCount, options?) =>
  dataset(cloudRows(rowCount, options), { target: 'label' });

export function accuracy(model, rows) {
  const predicted = model.predict(rows);
  return rows.filter(({ label }, row) => predicted[row] === label).length / rows.length;
}

/** A regressor that returns its last target, and lists them all. */
export function echoRegressors(targets = []) {
  return (saved?) => {
    let last = saved?.number() ?? 0;
    return {
      score: () => last,
      learn(_, target) {
        targets.push(target);
        last = target;
        return last;
      },
      toData: () => last,
    };
  };
}
