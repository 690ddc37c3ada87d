import {
  type Codec,
  forEachRow,
  type Matrix,
  Model,
  type ModelHeader,
  type SavedData,
} from '@coppice/core';
import { bandCount, bandOf } from './bands.js';

/** The points for each band of one column. */
export type PointTable = { readonly edges: Float64Array; readonly points: Float64Array };

/** A start value plus, for each column, the points of the band that the row falls in. */
export class Scorecard extends Model {
  readonly kind = 'scorecard';
  readonly packageName = 'coppice-scorecard';

  constructor(
    header: ModelHeader,
    readonly start: number,
    readonly tables: readonly PointTable[],
  ) {
    super(header);
  }

  score(features: Matrix): Float64Array {
    const scores = new Float64Array(features.rowCount).fill(this.start);
    forEachRow(features, (values, row) => {
      for (let column = 0; column < values.length; column++) {
        const { edges, points } = this.tables[column];
        scores[row] += points[bandOf(edges, values[column])];
      }
    });
    return scores;
  }

  toData(): SavedData {
    return { start: this.start, tables: this.tables };
  }
}

/** Loads scorecards. The data comes from a file, so all that `score` relies on is checked. */
export const scorecardCodec: Codec = {
  kind: 'scorecard',
  decode(header, body) {
    const tables = body
      .field('tables')
      .items()
      .map((table) => {
        const edges = table.field('edges').array(Float64Array);
        return { edges, points: table.field('points').finiteArray(bandCount(edges)) };
      });
    if (tables.length !== header.schema.features.length) body.fail('needs a table for each column');
    if (header.outputCount !== 1) body.fail('must have one output');
    return new Scorecard(header, body.field('start').number(), tables);
  },
};
