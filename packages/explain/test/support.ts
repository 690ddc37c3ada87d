import { forEachRow, Model } from '@coppice/core';

export function regressionHeader({ schema }) {
  return { schema, task: 'regression', outputCount: 1, link: 'identity' };
}

/** A model of a kind that nobody knows, whose score is a formula of the stored cells. */
export class FormulaModel extends Model {
  kind = 'formula';
  packageName = 'none';

  constructor(data, formula) {
    super(regressionHeader(data));
    this.formula = formula;
  }

  score(features) {
    const scores = new Float64Array(features.rowCount);
    forEachRow(features, (cells, row) => {
      scores[row] = this.formula(cells);
    });
    return scores;
  }
}
