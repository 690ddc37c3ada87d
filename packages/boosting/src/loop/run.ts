import {
  bareHeader,
  type Label,
  type Model,
  type ModelHeader,
  type SavedData,
  type StepFitter,
  type Steps,
} from '@coppice/core';
import { definedSettings } from '../settings.js';
import { sumOfModels } from '../sum-model.js';
import type { Booster, OwnedTerm } from './booster.js';
import { Curve } from './curve.js';

/** When a run ends. */
export interface Schedule {
  readonly rounds: number;
  /** Set to stop early on the validation rows, and to keep the best round. */
  readonly patience?: number;
  /** As in `BoostingOptions`. */
  readonly stopAfterRises?: number;
  readonly measuresTraining: boolean;
}

/** A name that an earlier learner has too gets its learner's position, as in `maxLeaves.2`. */
function settingsOfFitters(fitters: readonly StepFitter[]): Record<string, Label> {
  const settings = new Map<string, Label>();
  fitters.forEach((fitter, index) => {
    for (const [name, value] of Object.entries(fitter.settings ?? {})) {
      settings.set(settings.has(name) ? `${name}.${index + 1}` : name, value);
    }
  });
  return Object.fromEntries(settings);
}

/** The run that makes the model: a booster with its history, its stopping rule and its result. */
export class Run {
  readonly trainCurve: Curve;
  readonly validationCurve: Curve;
  /** The scales of the terms at the best round, where dropout changes them afterwards. */
  bestScales?: Float64Array;

  constructor(
    readonly booster: Booster,
    readonly schedule: Schedule,
  ) {
    this.trainCurve = new Curve(booster.metric);
    this.validationCurve = new Curve(booster.metric);
  }

  get isFinished(): boolean {
    const { terms, objective, train } = this.booster;
    const { rounds, patience, stopAfterRises } = this.schedule;
    if (terms.length >= rounds || this.booster.hasEnded) return true;
    if (patience !== undefined && this.validationCurve.isStale(patience)) return true;
    if (stopAfterRises !== undefined && this.validationCurve.hasRisen(stopAfterRises)) return true;
    return objective.isFinished?.(train.scores) ?? false;
  }

  /** Runs and measures one round, and returns its metrics. */
  *advance(): Steps<Record<string, number>> {
    const { booster } = this;
    yield* booster.advance();
    if (this.schedule.measuresTraining) this.trainCurve.add(yield* booster.measure(booster.train));
    if (booster.validation) {
      const isBest = this.validationCurve.add(yield* booster.measure(booster.validation));
      if (isBest && booster.recipe.dropout) {
        this.bestScales = Float64Array.from(booster.terms, (term) => term.scale);
      }
    }
    return Object.fromEntries(
      this.#curves().map(([name, values]) => [name, values[values.length - 1]]),
    );
  }

  /** Every setting but the number of rounds. */
  get settings(): Record<string, Label> {
    const { recipe, objective, fitters, input } = this.booster;
    const { loss, learners, learningRate, sampler, dropout } = recipe;
    return definedSettings({
      ...settingsOfFitters(fitters),
      ...loss.settings,
      ...objective.settings,
      ...sampler?.settings,
      ...dropout,
      loss: loss.name,
      learner: learners.map((learner) => learner.name).join(', '),
      sampler: sampler?.name,
      undampedChoice: recipe.undampedChoice || undefined,
      learningRate,
      seed: input.seed,
    });
  }

  /** The model so far: up to the best round, if the run stops early. */
  toModel(extra: Pick<ModelHeader, 'history' | 'notes' | 'trainingState'>): Model {
    const { fitters, objective, recipe, start, firstRound, input } = this.booster;
    const terms = this.#keptTerms();
    const termsOf = (learner: number) => terms.filter((term) => term.learner === learner);
    const stepsOf = (learner: number): SavedData[] => termsOf(learner).map((term) => term.step);
    const curves = this.#curves().map(([name, values]) => [name, Float64Array.from(values)]);
    const notes = fitters.flatMap((fitter, learner) => fitter.notes?.(stepsOf(learner)) ?? []);
    const header: ModelHeader = {
      schema: input.data.schema,
      task: input.targets.task,
      classes: input.targets.classes,
      outputCount: objective.outputCount,
      link: objective.link,
      history: { ...extra.history, ...Object.fromEntries(curves) },
      notes: [...(extra.notes ?? []), ...notes],
      settings: { ...this.settings, rounds: terms.length },
      trainingState: extra.trainingState,
    };
    // Under dropout, later rounds rescale earlier terms, so no prefix is a model of its round.
    const rounds = recipe.dropout ? undefined : firstRound + terms.length;
    if (fitters.length === 1 && !input.from)
      return fitters[0].toModel(header, start, terms, rounds);
    const partsWith = (partRounds?: number) =>
      fitters.map((fitter, learner) => {
        const ownStart = learner === 0 ? start : new Float64Array(start.length);
        return fitter.toModel(bareHeader(header), ownStart, termsOf(learner), partRounds);
      });
    let parts = partsWith(rounds);
    // If one learner merges its steps, the others cannot be cut back to a round either.
    const hasRounds = (part: Model) => part.rounds !== undefined;
    if (parts.some(hasRounds) && !parts.every(hasRounds)) parts = partsWith(undefined);
    return sumOfModels(header, input.from ? [input.from, ...parts] : parts);
  }

  #keptTerms(): OwnedTerm[] {
    const { terms } = this.booster;
    if (this.schedule.patience === undefined) return terms;
    const kept = terms.slice(0, this.validationCurve.bestRounds);
    return kept.map((term, index) => ({ ...term, scale: this.bestScales?.[index] ?? term.scale }));
  }

  #curves(): [string, number[]][] {
    const { name } = this.booster.metric;
    const curves: [string, number[]][] = [
      [`train.${name}`, this.trainCurve.values],
      [`validation.${name}`, this.validationCurve.values],
    ];
    return curves.filter(([, values]) => values.length > 0);
  }
}
