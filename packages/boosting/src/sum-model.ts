import {
  bareHeader,
  type Codec,
  isTreeEnsemble,
  type Matrix,
  Model,
  type ModelHeader,
  type SavedData,
} from '@coppice/core';

const KIND = 'sum';

/** A model whose raw score is the sum of its parts': several kinds of step in one ensemble. */
export class SumModel extends Model {
  readonly kind = KIND;
  readonly packageName = '@coppice/boosting';
  readonly parts: readonly Model[];

  constructor(header: ModelHeader, parts: readonly Model[]) {
    super(header);
    this.parts = parts;
  }

  /** Parts number their rounds together, and the last part is the latest. */
  override get rounds(): number | undefined {
    return this.parts[this.parts.length - 1].rounds;
  }

  protected override firstRounds(rounds: number): Model {
    const parts = this.parts.map((part) =>
      part.rounds === undefined ? part : part.atRound(Math.min(rounds, part.rounds)),
    );
    const settings = { ...this.settings, rounds };
    return new SumModel({ ...bareHeader(this.header), settings }, parts);
  }

  score(features: Matrix, threads?: number): Float64Array {
    const [scores, ...others] = this.parts.map((part) => part.score(features, threads));
    for (const other of others) {
      for (let index = 0; index < scores.length; index++) scores[index] += other[index];
    }
    return scores;
  }

  toData(): SavedData {
    return { parts: this.parts };
  }
}

/** The sum of models in one schema. Tree ensembles alone make one longer tree ensemble. */
export function sumOfModels(header: ModelHeader, models: readonly Model[]): Model {
  const parts = models.flatMap((model) =>
    model.kind === KIND ? (model as SumModel).parts : [model],
  );
  if (!parts.every(isTreeEnsemble)) return new SumModel(header, parts);
  const start = parts[0].start.map((_, output) =>
    parts.reduce((sum, part) => sum + part.start[output], 0),
  );
  const trees = parts.flatMap((part) => part.trees);
  const last = parts[parts.length - 1];
  const hasRounds = parts.every((part) => part.rounds !== undefined);
  // Training added the trees round by round, and the same order gives the same bits.
  if (hasRounds) trees.sort((first, second) => first.round - second.round);
  return last.withForest({ start, trees, rounds: hasRounds ? last.rounds : undefined }, header);
}

/** The codec of ensembles that mix kinds of step. The kinds themselves need their own codecs. */
export function sumModelCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const parts = body
        .field('parts')
        .items()
        .map((part) => part.model());
      const fits = (part: Model) =>
        part.outputCount === header.outputCount &&
        part.schema.features.length === header.schema.features.length;
      if (parts.length === 0 || !parts.every(fits))
        body.fail('has no parts, or one of another shape');
      return new SumModel(header, parts);
    },
  };
}
