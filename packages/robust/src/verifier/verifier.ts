import {
  applyLink,
  CoppiceError,
  type Dataset,
  describeList,
  describeValue,
  FeatureEncoder,
  forEachRow,
  integerOption,
  isDataset,
  type Label,
  labelOf,
  type Model,
  type OptionInput,
  resolveOptions,
  runStepsSync,
  type Steps,
  valueOption,
} from '@coppice/core';
import { THREAT_OPTIONS, type ThreatOptions } from '../threat/options.js';
import { Reach } from '../threat/reach.js';
import { resolveMovers, resolveReaches } from '../threat/resolve.js';
import { hasLimits, rangesOfModel, span, threatOfModel } from '../threat/settle.js';
import { Box } from './box.js';
import { classOf, VerifiedForest } from './forest.js';
import {
  type Case,
  findAttack,
  findRange,
  type RawExtreme,
  type RobustnessVerdict,
} from './questions.js';
import { findSmallest } from './smallest.js';

/** The options of the verifier. Without limits, it takes the threat that the model was trained for. */
export const VERIFIER_OPTIONS = {
  ...THREAT_OPTIONS,
  rangesFrom: valueOption<Dataset>(
    'The training rows, for relative limits on a model that does not keep their ranges.',
    'a dataset',
    isDataset,
  ),
  budget: integerOption('The most work for one row, in nodes visited.', 50_000_000, { min: 0 }),
};

/** What `treeVerifier` takes. */
export type TreeVerifierOptions = OptionInput<typeof VERIFIER_OPTIONS>;

/** A row within the threat, by feature name, as `predictOne` takes it. Missing values are null. */
export type WitnessRow = Record<string, Label | Date | null>;

/** One end of the range of an output. */
export interface OutputExtreme {
  /** The output at `witness`. */
  readonly value: number;
  readonly witness: WitnessRow;
  /** No output is beyond this. It equals `value` unless the budget was spent. */
  readonly limit: number;
}

/** All that an output can become: a prediction, or for a classifier a raw score. */
export interface OutputRange {
  readonly least: OutputExtreme;
  readonly greatest: OutputExtreme;
  /** False if the budget was spent. */
  readonly isExact: boolean;
}

/** Whether a row can be given another class. */
export interface AttackResult {
  readonly verdict: RobustnessVerdict;
  /** Present exactly when the verdict is `broken`. */
  readonly witness?: WitnessRow;
}

/** The smallest multiple of the threat's finite limits that changes a row's class. */
export interface SmallestChange {
  /** What `witness` needs. Infinity if there is none. */
  readonly scale: number;
  readonly witness?: WitnessRow;
  /** Any smaller scale is proven to change nothing. It equals `scale` unless the budget was spent. */
  readonly atLeast: number;
  readonly isExact: boolean;
}

/** Answers for single rows, each a row object or an array in the order of the model's features. */
export interface TreeVerifier {
  /** The least and greatest value of one output, 0 by default. */
  range(row: object, output?: number): OutputRange;
  /** Whether the row can get another class than `label`, by default its predicted one. */
  attack(row: object, label?: Label): AttackResult;
  /** With `epsilon: 1`, the scale is the L∞ distance to the nearest row of another class. */
  smallestChange(row: object): SmallestChange;
}

function refuse(message: string): never {
  throw new CoppiceError('INVALID_OPTION', message);
}

function chooseThreat(model: Model, options: ThreatOptions): ThreatOptions {
  if (hasLimits(options)) return options;
  const own = !options.relative && threatOfModel(model);
  if (!own) refuse('Say how far values may move: give the verifier "epsilon" or "threat".');
  return { ...own, movingClasses: options.movingClasses ?? own.movingClasses };
}

function measureRanges(model: Model, data: Dataset): Float64Array {
  const least = new Float64Array(model.schema.features.length).fill(Infinity);
  const greatest = least.map(() => -Infinity);
  forEachRow(model.encode(data), (values, row) => {
    if (data.weights?.[row] === 0) return;
    values.forEach((value, feature) => {
      if (!Number.isFinite(value)) return;
      least[feature] = Math.min(least[feature], value);
      greatest[feature] = Math.max(greatest[feature], value);
    });
  });
  return least.map((value, feature) => span(value, greatest[feature]));
}

/** A model and a threat, with the questions as steps on encoded rows. */
export class Examiner {
  readonly forest: VerifiedForest;
  readonly #reaches: readonly Reach[];
  readonly #fixed: readonly Reach[];
  readonly #movers: readonly boolean[];
  readonly #budget: number;

  constructor(
    readonly model: Model,
    options: TreeVerifierOptions & { readonly budget: number },
  ) {
    this.forest = new VerifiedForest(model);
    const threat = chooseThreat(model, options);
    const { rangesFrom } = options;
    const ranges = rangesFrom ? measureRanges(model, rangesFrom) : rangesOfModel(model);
    this.#reaches = resolveReaches(threat, this.forest.columns, ranges);
    this.#fixed = new Array(this.#reaches.length).fill(new Reach());
    this.#movers = resolveMovers(threat, model.classes);
    this.#budget = options.budget;
  }

  /** `label` is the position of the row's class, where that decides whether it moves. */
  caseOf(row: Float64Array, baseScore: Float64Array, label?: number): Case {
    const moves = label === undefined || this.#movers[label];
    const box = new Box(row, moves ? this.#reaches : this.#fixed);
    return { forest: this.forest, box, baseScore };
  }

  /** An output as `range` reports it. Links keep the order of scores. */
  link(score: number): number {
    const { classes, header } = this.model;
    return classes ? score : applyLink(header.link, Float64Array.of(score), 1)[0];
  }

  decode(row: Float64Array): WitnessRow {
    const entries = this.model.schema.features.map((column, feature) => {
      const value = row[feature];
      if (Number.isNaN(value)) return [column.name, null];
      return [column.name, column.type === 'date' ? new Date(value) : labelOf(column, value)];
    });
    return Object.fromEntries(entries);
  }

  *range(subject: Case, output: number): Steps<OutputRange> {
    const { least, greatest } = yield* findRange(subject, output, this.#budget);
    const describe = ({ value, row, limit }: RawExtreme) => ({
      value: this.link(value),
      witness: this.decode(row),
      limit: this.link(limit),
    });
    const isExact = least.limit === least.value && greatest.limit === greatest.value;
    return { least: describe(least), greatest: describe(greatest), isExact };
  }

  *attack(subject: Case, label: number): Steps<AttackResult> {
    const { verdict, row } = yield* findAttack(subject, label, { left: this.#budget });
    return row ? { verdict, witness: this.decode(row) } : { verdict };
  }

  *smallestChange(subject: Case): Steps<SmallestChange> {
    const { scale, atLeast, row } = yield* findSmallest(subject, this.#budget);
    return { scale, atLeast, isExact: atLeast === scale, witness: row && this.decode(row) };
  }
}

/**
 * An exact verifier of one ensemble of trees with constant leaves against one threat model. For a
 * whole table, with metrics and without blocking, use `verifyRobustness`.
 */
export function treeVerifier(model: Model, options?: TreeVerifierOptions): TreeVerifier {
  const examiner = new Examiner(model, resolveOptions('treeVerifier', VERIFIER_OPTIONS, options));
  const { schema, classes, outputCount } = model;
  if (schema.baseScore) {
    throw new CoppiceError(
      'UNSUPPORTED',
      'This model needs a base score for each row, so give verifyRobustness a dataset with them.',
    );
  }
  const encoder = new FeatureEncoder(schema);
  const baseScore = new Float64Array(outputCount);
  const encode = (row: object) => {
    const encoded = new Float64Array(schema.features.length);
    encoder.encodeRow(row, encoded);
    return encoded;
  };
  const positionOf = (row: Float64Array, label?: Label) => {
    if (!classes) throw new CoppiceError('UNSUPPORTED', `A ${model.task} model has no classes.`);
    if (label === undefined) return classOf(model, examiner.forest.scores(row, baseScore));
    if (classes.includes(label)) return classes.indexOf(label);
    return refuse(`The label ${describeValue(label)} is none of ${describeList(classes)}.`);
  };
  return {
    range(row, output = 0) {
      const specs = { output: integerOption('', 0, { min: 0, below: outputCount }) };
      resolveOptions('range', specs, { output });
      return runStepsSync(examiner.range(examiner.caseOf(encode(row), baseScore), output));
    },
    attack(row, label) {
      const encoded = encode(row);
      const position = positionOf(encoded, label);
      return runStepsSync(examiner.attack(examiner.caseOf(encoded, baseScore, position), position));
    },
    smallestChange(row) {
      const encoded = encode(row);
      const subject = examiner.caseOf(encoded, baseScore, positionOf(encoded));
      return runStepsSync(examiner.smallestChange(subject));
    },
  };
}
