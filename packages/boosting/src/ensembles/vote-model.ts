import {
  assembleDataset,
  bareHeader,
  type Codec,
  type Label,
  type Matrix,
  Model,
  type ModelHeader,
  type SavedData,
  sliceRows,
} from '@coppice/core';

const KIND = 'vote';
const RULES = ['vote', 'average', 'median'] as const;
/** A median needs every member's outputs at once, so it takes this many rows at a time. */
const MEDIAN_BLOCK_ROWS = 4096;

/** How members combine: by their decisions, or by the mean or the median of their outputs. */
export type VoteRule = (typeof RULES)[number];

/** The members of an ensemble, and how they combine. */
export interface Committee {
  readonly members: readonly Model[];
  /** One for each member, above 0. */
  readonly weights: Float64Array;
  readonly rule: VoteRule;
  /** The outputs when there are no members. */
  readonly prior: Float64Array;
}

/**
 * A member's row-major outputs in the ensemble's terms. Classes and levels are matched by label, as
 * a member may know only some of them.
 */
export function memberOutputs(
  member: Model,
  { schema, classes, outputCount }: ModelHeader,
  rule: VoteRule,
  features: Matrix,
  threads?: number,
): Float64Array {
  const { rowCount } = features;
  const input = assembleDataset({ rowCount, schema, features, targets: [] });
  if (!classes) {
    const outputs = member.predictOutputs(input, { threads });
    return rule === 'vote' ? outputs.map((probability) => Number(probability > 0.5)) : outputs;
  }
  const outputs = new Float64Array(rowCount * outputCount);
  const positions = new Map(classes.map((label, position) => [label, position]));
  if (rule === 'vote') {
    member.predict<Label>(input, { threads }).forEach((label, row) => {
      outputs[row * outputCount + (positions.get(label) as number)] = 1;
    });
    return outputs;
  }
  const probabilities = member.predictProba(input, { threads });
  const known = (member.classes ?? []).map((label) => positions.get(label) as number);
  for (let row = 0; row < rowCount; row++) {
    for (let index = 0; index < known.length; index++) {
      outputs[row * outputCount + known[index]] = probabilities[row * known.length + index];
    }
  }
  return outputs;
}

/** Writes, cell by cell, the least of the members' outputs that has half of the weight at or below it. */
function writeMedians(outputs: Float64Array[], weights: Float64Array, medians: Float64Array): void {
  const half = weights.reduce((sum, weight) => sum + weight) / 2;
  const order = Array.from(weights.keys());
  let cell = 0;
  const byOutput = (first: number, second: number) =>
    outputs[first][cell] - outputs[second][cell] || first - second;
  for (; cell < medians.length; cell++) {
    order.sort(byOutput);
    let place = 0;
    for (let below = weights[order[0]]; below < half; below += weights[order[place]]) place++;
    medians[cell] = outputs[order[place]][cell];
  }
}

/** A weighted vote of models of any kind. A classifier's raw scores are shares, one for each class. */
export class VoteModel extends Model implements Committee {
  readonly kind = KIND;
  readonly packageName = '@coppice/boosting';
  readonly members: readonly Model[];
  readonly weights: Float64Array;
  readonly rule: VoteRule;
  readonly prior: Float64Array;

  constructor(header: ModelHeader, { members, weights, rule, prior }: Committee) {
    super(header);
    this.members = members;
    this.weights = weights;
    this.rule = rule;
    this.prior = prior;
  }

  /** Each member is a round. */
  override get rounds(): number {
    return this.members.length;
  }

  protected override firstRounds(rounds: number): VoteModel {
    const { rule, prior } = this;
    const members = this.members.slice(0, rounds);
    const weights = this.weights.slice(0, rounds);
    return new VoteModel(bareHeader(this.header), { members, weights, rule, prior });
  }

  score(features: Matrix, threads?: number): Float64Array {
    const scores = new Float64Array(features.rowCount * this.outputCount);
    if (this.members.length === 0) return scores.map((_, at) => this.prior[at % this.outputCount]);
    if (this.rule === 'median') this.#writeMedians(features, scores, threads);
    else this.#writeMeans(features, scores, threads);
    return scores;
  }

  toData(): SavedData {
    return { members: this.members, weights: this.weights, rule: this.rule, prior: this.prior };
  }

  #writeMeans(features: Matrix, scores: Float64Array, threads?: number): void {
    let total = 0;
    this.members.forEach((member, index) => {
      const weight = this.weights[index];
      const outputs = memberOutputs(member, this.header, this.rule, features, threads);
      for (let cell = 0; cell < scores.length; cell++) scores[cell] += weight * outputs[cell];
      total += weight;
    });
    for (let cell = 0; cell < scores.length; cell++) scores[cell] /= total;
  }

  #writeMedians(features: Matrix, scores: Float64Array, threads?: number): void {
    for (let from = 0; from < features.rowCount; from += MEDIAN_BLOCK_ROWS) {
      const to = Math.min(from + MEDIAN_BLOCK_ROWS, features.rowCount);
      const block = sliceRows(features, from, to);
      const outputs = this.members.map((member) =>
        memberOutputs(member, this.header, this.rule, block, threads),
      );
      const medians = scores.subarray(from * this.outputCount, to * this.outputCount);
      writeMedians(outputs, this.weights, medians);
    }
  }
}

function fitsEnsemble(member: Model, { schema, task, classes, outputCount }: ModelHeader): boolean {
  const { features, baseScore } = member.schema;
  if (member.task !== task || baseScore || features.length !== schema.features.length) return false;
  if (features.some(({ name }, index) => name !== schema.features[index].name)) return false;
  if (!classes) return member.outputCount === outputCount;
  const known = new Set(classes);
  return member.classes?.every((label) => known.has(label)) ?? false;
}

/** The codec of AdaBoost and bagging models. Their members' kinds need their own codecs. */
export function voteModelCodec(): Codec {
  return {
    kind: KIND,
    decode(header, body) {
      const { classes, outputCount, link, task } = header;
      const members = body
        .field('members')
        .items()
        .map((item) => {
          const member = item.model();
          return fitsEnsemble(member, header) ? member : item.fail('is a model of another table');
        });
      const weights = body.field('weights').finiteArray(members.length);
      const total = weights.reduce((sum, weight) => sum + weight, 0);
      if (weights.some((weight) => weight <= 0) || !Number.isFinite(total)) {
        body.field('weights').fail('must be above 0, with a finite sum');
      }
      const rule = body.field('rule').choice(RULES);
      if (rule === (task === 'regression' ? 'vote' : 'median')) {
        body.field('rule').fail(`does not suit ${task}`);
      }
      if (link !== 'identity' || (classes && classes.length !== outputCount)) {
        body.fail('must have the identity link and an output for each class');
      }
      const prior = body.field('prior').finiteArray(outputCount);
      return new VoteModel(header, { members, weights, rule, prior });
    },
  };
}
