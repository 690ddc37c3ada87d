import {
  type BaseLearner,
  CoppiceError,
  columnValues,
  type Dataset,
  type ModelHeader,
  type StepFitter,
  type StepRequest,
  type Steps,
  type Term,
} from '@coppice/core';
import { bandCount, bandOf, chooseEdges } from './bands.js';
import { Scorecard } from './model.js';

/** What one round adds: points for the bands of one column. It is plain data. */
export type Step = { readonly column: number; readonly points: Float64Array };

/** For each column, the band of each row. */
type Bands = readonly Uint32Array[];

function* findBands(edges: readonly Float64Array[], table?: Dataset): Steps<Bands> {
  const bands: Uint32Array[] = [];
  for (let column = 0; table && column < edges.length; column++) {
    const values = columnValues(table.features, column);
    bands.push(Uint32Array.from(values, (value) => bandOf(edges[column], value)));
    yield;
  }
  return bands;
}

/** The Newton step -G / H of each band, and how much they lower the loss together. */
function fitBands({ pairs, rows }: StepRequest, bandOfRow: Uint32Array, count: number) {
  const gradients = new Float64Array(count);
  const hessians = new Float64Array(count);
  for (let index = 0; index < (rows ?? bandOfRow).length; index++) {
    const row = rows ? rows[index] : index;
    gradients[bandOfRow[row]] += pairs[2 * row];
    hessians[bandOfRow[row]] += pairs[2 * row + 1];
  }
  const points = gradients.map((sum, band) => (hessians[band] > 0 ? -sum / hessians[band] : 0));
  return { points, gain: points.reduce((gain, point, band) => gain - point * gradients[band], 0) };
}

class ColumnFitter implements StepFitter<Step> {
  constructor(
    readonly edges: readonly Float64Array[],
    readonly bands: { readonly train: Bands; readonly validation: Bands },
  ) {}

  *fit(request: StepRequest): Steps<Step> {
    let best = { column: 0, points: new Float64Array(bandCount(this.edges[0])), gain: 0 };
    for (const [column, edges] of this.edges.entries()) {
      const candidate = fitBands(request, this.bands.train[column], bandCount(edges));
      if (candidate.gain > best.gain) best = { column, ...candidate };
      // Here the event loop may turn, and an abort takes effect.
      yield;
    }
    return { column: best.column, points: best.points };
  }

  *addTo(table: 'train' | 'validation', scores: Float64Array, step: Step, scale: number): Steps {
    const bandOfRow = this.bands[table][step.column];
    for (let row = 0; row < scores.length; row++)
      scores[row] += scale * step.points[bandOfRow[row]];
    yield;
  }

  toModel(header: ModelHeader, start: Float64Array, terms: Term<Step>[]): Scorecard {
    const tables = this.edges.map((edges) => ({
      edges,
      points: new Float64Array(bandCount(edges)),
    }));
    for (const { step, scale } of terms) {
      step.points.forEach((point, band) => {
        tables[step.column].points[band] += scale * point;
      });
    }
    return new Scorecard(header, start[0], tables);
  }
}

/** A base learner that cuts each column into `bands`, and in each round fits the best column. */
export function oneColumn(bands: number): BaseLearner<Step> {
  return {
    name: 'oneColumn',
    capabilities: { missingValues: true, categories: true },
    *prepare({ train, validation, outputCount }) {
      if (outputCount !== 1) {
        throw new CoppiceError('UNSUPPORTED', `A scorecard has one output, not ${outputCount}.`);
      }
      const edges: Float64Array[] = [];
      for (const [index, column] of train.schema.features.entries()) {
        edges.push(chooseEdges(column, columnValues(train.features, index), bands));
        yield;
      }
      return new ColumnFitter(edges, {
        train: yield* findBands(edges, train),
        validation: yield* findBands(edges, validation),
      });
    },
  };
}
