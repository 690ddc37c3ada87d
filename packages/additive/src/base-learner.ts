import { definedSettings } from '@coppice/boosting';
import type { BaseLearner, BoostingTables, Dataset, StepFitter, Steps } from '@coppice/core';
import { assembleParts, type Phase } from './assemble.js';
import { chooseBasis } from './components/choose-basis.js';
import { columnReader } from './components/columns.js';
import { type ColumnPlan, USUAL_FREEDOM } from './components/component.js';
import { makePool } from './components/pool.js';
import { Descent, type Step } from './descent.js';
import type { MemoryBudget } from './memory.js';
import { ComponentwiseModel } from './model.js';
import { AcceleratedDescent } from './momentum.js';
import { type Options, optionsByColumn, sharedColumnOptions } from './options.js';

/** The paper's rates of the momentum model. */
const USUAL_MOMENTUM = { plain: undefined, accelerated: 0.0034, hybrid: 0.037 };
/** From this many rows on, a search begins at twice the usual degrees of freedom. */
const AMPLE_ROWS = 5000;
/** Roughly the nanoseconds of a fit besides ranking the learners: once, and for each row. */
const FIT_COST = 25000;
const ROW_COST = 6;

/** What the runs of one fit share. */
export interface FitContext {
  /** All training rows. Knots and levels come from these, so all runs have the same bases. */
  readonly data: Dataset;
  readonly budget: MemoryBudget;
}

/** The degrees of freedom to begin with when the rounds are chosen by validation. */
export function withStartingFreedom(options: Options, { rowCount }: Dataset): Options {
  const usual = rowCount < AMPLE_ROWS ? USUAL_FREEDOM : 2 * USUAL_FREEDOM;
  return { ...options, degreesOfFreedom: options.degreesOfFreedom ?? usual };
}

function* planColumns(data: Dataset, options: Options): Steps<ColumnPlan[]> {
  const readColumn = yield* columnReader(data.features);
  const plans: ColumnPlan[] = [];
  for (const [feature, own] of optionsByColumn(options, data.schema).entries()) {
    const basis = chooseBasis(data.schema.features[feature], readColumn(feature), own);
    plans.push({ feature, basis, options: own });
    yield;
  }
  return plans;
}

function settingsOf(options: Options) {
  const { optimizer, scaleByCurvature, columnOptions, switchPatience, validationShare } = options;
  return definedSettings({
    ...sharedColumnOptions(options),
    degreesOfFreedom: options.degreesOfFreedom ?? USUAL_FREEDOM,
    columnOptions,
    scaleByCurvature,
    optimizer,
    momentum: options.momentum ?? USUAL_MOMENTUM[optimizer],
    ...(optimizer === 'hybrid' && { switchPatience, validationShare }),
  });
}

/** What each round of the boosting loop fits: the best of the learners of all features. */
export class ComponentLearner implements BaseLearner<Step> {
  readonly name = 'componentwise';
  readonly capabilities = { missingValues: true, categories: true, sparse: true };
  #plans?: ColumnPlan[];

  constructor(
    readonly context: FitContext,
    readonly options: Options,
    readonly phase: Phase = {},
    /** The options as the user gave them: the search varies only those left open. */
    readonly given = options,
  ) {}

  *prepare(tables: BoostingTables): Steps<StepFitter<Step>> {
    const { context, options, phase } = this;
    const dispose = context.budget.reserve(tables);
    this.#plans ??= yield* planColumns(context.data, options);
    const bases = this.#plans.map((plan) => plan.basis);
    const pool = yield* makePool(this.#plans, tables);
    const isEmpty = pool.components.length === 0;
    const rate = options.momentum ?? USUAL_MOMENTUM[options.optimizer];
    // The hybrid's later phases are plain.
    const accelerated =
      rate === undefined || phase.earlier
        ? undefined
        : new AcceleratedDescent(pool, tables, options.scaleByCurvature, rate);
    const descent = accelerated ?? new Descent(pool, tables, options.scaleByCurvature);
    const fitsPerRound = tables.outputCount * (accelerated ? 2 : 1);
    return {
      lookAhead: accelerated?.lookAhead.bind(accelerated),
      *fit(request) {
        return isEmpty ? { fits: [], corrections: [] } : yield* descent.fit(request);
      },
      addTo: descent.addTo.bind(descent),
      toModel: (header, start, steps) =>
        new ComponentwiseModel(header, { ...assembleParts(descent, start, steps, phase), bases }),
      stepCost: fitsPerRound * (pool.cost + FIT_COST + ROW_COST * tables.train.rowCount),
      settings: settingsOf(options),
      notes: () => (isEmpty ? ['The model predicts a constant, as every column is constant.'] : []),
      dispose,
    };
  }

  searchStart(train: Dataset): ComponentLearner {
    return this.#with(withStartingFreedom(this.options, train));
  }

  /** First more degrees of freedom, then one spacing for all columns. */
  variants(train: Dataset, stage: number): ComponentLearner[] | undefined {
    const { given, options } = this;
    if (stage === 0) {
      const degreesOfFreedom = 2 * (options.degreesOfFreedom ?? USUAL_FREEDOM);
      return given.degreesOfFreedom ? [] : [this.#with({ degreesOfFreedom })];
    }
    const spacing = (['quantile', 'equal'] as const)[stage - 1];
    const hasNumbers = train.schema.features.some(({ levels }) => !levels);
    if (!spacing || given.spacing || given.numberLearner === 'linear' || !hasNumbers) return;
    return [this.#with({ spacing })];
  }

  #with(changes: Partial<Options>): ComponentLearner {
    return new ComponentLearner(
      this.context,
      { ...this.options, ...changes },
      this.phase,
      this.given,
    );
  }
}
