// A base learner as a plugin author would write it: each step is a line in the one best column.

import { forEachRow, Model } from '@coppice/core';

export class LinesModel extends Model {
  kind = 'lines';
  packageName = 'coppice-lines';

  constructor(header, body) {
    super(header);
    this.body = body;
  }

  get rounds() {
    return this.body.rounds;
  }

  firstRounds(rounds) {
    const lines = this.body.lines.filter((line) => line.round < rounds);
    return new LinesModel(this.header, { ...this.body, lines, rounds });
  }

  score(features) {
    const scores = new Float64Array(features.rowCount).fill(this.body.start);
    for (const line of this.body.lines) addLine(features, scores, line, line.scale);
    return scores;
  }

  toData() {
    return this.body;
  }
}

export const linesCodec = {
  kind: 'lines',
  decode: (header, body) => new LinesModel(header, body.value),
};

function addLine(features, scores, { column, intercept, slope }, scale) {
  forEachRow(features, (values, row) => {
    scores[row] += scale * (intercept + slope * values[column]);
  });
}

/** Weighted least squares of -gradient / Hessian on one column. */
function fitLine({ values, rowCount, columnCount }, column, { pairs, rows }) {
  const sums = { h: 0, hx: 0, hxx: 0, g: 0, gx: 0 };
  for (const row of rows ?? Array(rowCount).keys()) {
    const [x, g, h] = [values[row * columnCount + column], pairs[2 * row], pairs[2 * row + 1]];
    sums.h += h;
    sums.hx += h * x;
    sums.hxx += h * x * x;
    sums.g += g;
    sums.gx += g * x;
  }
  const spread = sums.hxx - (sums.hx * sums.hx) / sums.h;
  const slope = spread > 0 ? ((sums.g * sums.hx) / sums.h - sums.gx) / spread : 0;
  return {
    column,
    slope,
    intercept: -(sums.g + slope * sums.hx) / sums.h,
    gain: slope * slope * spread,
  };
}

/** `events` is told of each `prepare` and `dispose`. */
export function lineLearner(events = []) {
  return {
    name: 'line',
    capabilities: {},
    *prepare(tables) {
      yield;
      events.push('prepare');
      const { features, schema } = tables.train;
      return {
        *fit(request) {
          yield;
          const lines = schema.features.map((_, column) => fitLine(features, column, request));
          return lines.reduce((best, line) => (line.gain > best.gain ? line : best));
        },
        *addTo(table, scores, line, scale) {
          yield;
          addLine(tables[table].features, scores, line, scale);
        },
        toModel(header, [start], terms, rounds) {
          const lines = terms.map(({ step, scale, round }) => ({ ...step, scale, round }));
          return new LinesModel(header, { start, lines, rounds });
        },
        dispose: () => events.push('dispose'),
      };
    },
  };
}
