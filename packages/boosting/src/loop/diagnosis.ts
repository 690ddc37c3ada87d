import {
  CoppiceError,
  type Dataset,
  inBlocks,
  type Loss,
  type Model,
  type Objective,
  type StepFitter,
  type Steps,
  type Targets,
  type Training,
} from '@coppice/core';
import type { Recipe } from '../options.js';

/** Refuses to add rounds to a model whose raw scores mean something else than the loss's. */
export function checkContinuation(from: Model, objective: Objective, data: Dataset): void {
  const { link, outputCount } = from.header;
  if (link !== objective.link || outputCount !== objective.outputCount) {
    throw new CoppiceError(
      'INVALID_OPTION',
      `The model in "from" has ${outputCount} outputs with the link ${link}, but this loss has ` +
        `${objective.outputCount} with the link ${objective.link}.`,
    );
  }
  if (Boolean(from.schema.baseScore) !== Boolean(data.baseScore)) {
    throw new CoppiceError(
      'SCHEMA_MISMATCH',
      'The model in "from" and the data must both have a base score for each row, or neither.',
    );
  }
}

/** Refuses what would add a step more or less than once, or lose the state of a learner's momentum. */
export function checkMomentum(
  fitters: readonly StepFitter[],
  { dropout }: Recipe,
  { checkpoint, resume }: Pick<Training, 'checkpoint' | 'resume'>,
): void {
  if (!fitters.some((fitter) => fitter.lookAhead)) return;
  if (fitters.length === 1 && !dropout && !checkpoint && !resume) return;
  throw new CoppiceError(
    'UNSUPPORTED',
    'A base learner with momentum takes no dropout, competing learners or checkpoints.',
  );
}

/** Refuses scores that overflowed, which a base learner need not notice. */
export function checkScores(scores: Float64Array): Steps {
  return inBlocks(scores.length, (from, to) => {
    for (let index = from; index < to; index++) {
      if (Number.isFinite(scores[index])) continue;
      throw new CoppiceError(
        'DIVERGED',
        `Training ended with a score of ${scores[index]}. Lower the learning rate, or rescale the target.`,
      );
    }
  });
}

/** Adds the round, the row and the likely cause to an error about derivatives. Others pass as they are. */
export function explainDivergence(
  error: unknown,
  pairs: Float64Array,
  targets: Targets,
  loss: Loss,
  round: number,
): unknown {
  if (!(error instanceof CoppiceError) || error.code !== 'DIVERGED') return error;
  const bad = pairs.findIndex(
    (value, index) => !Number.isFinite(value) || (index % 2 === 1 && value < 0),
  );
  let found = error.message;
  if (bad >= 0) {
    const row = Math.floor(bad / 2) % targets.rowCount;
    const kind = bad % 2 === 0 ? 'gradient' : 'Hessian';
    found = `The loss ${loss.name} gave a ${kind} of ${pairs[bad]} for row ${targets.sourceRows?.[row] ?? row}.`;
  }
  return new CoppiceError(
    'DIVERGED',
    `Training broke down in round ${round + 1}. ${found} Check the loss, lower the learning rate, or rescale the target.`,
    { cause: error },
  );
}
