import { defineLearner, Model } from '@coppice/core';

/** Predicts one number for every row. */
class Constant extends Model {
  kind = 'constant';
  packageName = 'test';

  constructor(header, value) {
    super(header);
    this.value = value;
  }

  score(features) {
    return new Float64Array(features.rowCount).fill(this.value);
  }

  toData() {
    return { value: this.value };
  }
}

/** A plugin's method that predicts the mean target plus what `offsetOf` makes of its options. */
export function meanMethod(name, options = {}, offsetOf = (_options, _training) => 0) {
  return defineLearner({
    name,
    packageName: 'test',
    description: name,
    tasks: ['regression'],
    capabilities: { categories: true, missingValues: true },
    options,
    *train(training, settings) {
      yield;
      const { data, targets } = training;
      const mean = targets.values.reduce((sum, value) => sum + value) / targets.rowCount;
      const header = { schema: data.schema, task: 'regression', outputCount: 1, link: 'identity' };
      return new Constant(header, mean + offsetOf(settings, training));
    },
  });
}

export const broken = meanMethod('broken', {}, () => {
  throw new TypeError('It fell over.');
});

/** A method that never ends, and counts how many of its fits are open. */
export function endlessMethod() {
  const fits = { open: 0, begun: 0 };
  const method = defineLearner({
    ...broken.info,
    name: 'endless',
    *train() {
      fits.open++;
      fits.begun++;
      try {
        for (;;) yield;
      } finally {
        fits.open--;
      }
    },
  });
  return { method, fits };
}
