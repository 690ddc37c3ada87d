import {
  assembleDataset,
  CoppiceError,
  type Dataset,
  describeValue,
  type Model,
  type PredictOptions,
  sliceRows,
} from '@coppice/core';
import type { FileDataset } from '@coppice/io';
import { refuseUsage } from './failure.js';
import type { ScoringFlags } from './flags.js';
import { openModel } from './models.js';
import { loadToolkit } from './plugins.js';

/** The model that `predict` or `evaluate` applies: cut short where `--round` says so. */
export async function openScoringModel(path: string, flags: ScoringFlags): Promise<Model> {
  const model = await openModel(path, (await loadToolkit(flags.plugin)).codecs);
  const { round } = flags;
  if (round === undefined) return model;
  if (model.rounds === undefined) refuseUsage('--round needs a model that was built in rounds.');
  if (round > model.rounds) refuseUsage(`--round is ${round}, but the model has ${model.rounds}.`);
  return model.atRound(round);
}

/** The options of a prediction. They leave out the base scores, which are in the dataset. */
export function predictOptions({ threads, strict }: ScoringFlags): PredictOptions {
  return { threads, unseenCategories: strict ? 'error' : 'missing' };
}

/** Refuses a file without the base scores that the model was fitted on top of. */
export function checkBaseScore({ schema }: Model, data: FileDataset): void {
  if (!schema.baseScore || data.baseScore) return;
  const { name } = schema.baseScore;
  const column = name === undefined ? '' : `Add the column ${describeValue(name)}. `;
  throw new CoppiceError(
    'SCHEMA_MISMATCH',
    `${data.source.name}: The model needs a base score for each row. ${column}If the scores are ` +
      'in another column, name it with --base-score.',
  );
}

/** Some rows of a file to score, without their targets. */
export function sliceData(data: Dataset, from: number, to: number): Dataset {
  return assembleDataset({
    rowCount: to - from,
    schema: data.schema,
    features: sliceRows(data.features, from, to),
    targets: [],
    baseScore: data.baseScore?.subarray(from, to),
  });
}
