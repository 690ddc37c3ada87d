import { CoppiceError, describeList, type Model, measuresItself } from '@coppice/core';
import type { FileDataset } from '@coppice/io';
import { evaluate, metricByName } from '@coppice/losses';
import { refuseUsage } from '../failure.js';
import type { EvaluateFlags } from '../flags.js';
import { inLinesOf, readData, splitNames } from '../input.js';
import { heedInterrupt } from '../interrupt.js';
import { print } from '../output.js';
import { checkBaseScore, openScoringModel, predictOptions } from '../scoring.js';
import { alignColumns, roundNumber, sayNotes } from '../terminal.js';

/** Refuses a file that lacks the targets, queries or base scores to measure a model by. */
export function checkRoles(model: Model, data: FileDataset): void {
  if (data.targets.length === 0 && model.task !== 'clustering') {
    const names = describeList(model.schema.targets.map((target) => target.name));
    throw new CoppiceError(
      'SCHEMA_MISMATCH',
      `${data.source.name}: There is no target ${names || 'column'} to compare with. If it has ` +
        'another name, give it with --target.',
    );
  }
  if (model.task === 'ranking' && !data.groupStarts) {
    refuseUsage('The model ranks rows within queries. Name their column with --group.');
  }
  checkBaseScore(model, data);
}

/** `coppice evaluate`. */
export async function evaluateFile(
  modelPath: string,
  dataPath: string,
  flags: EvaluateFlags,
  signal: AbortSignal,
): Promise<void> {
  const model = await openScoringModel(modelPath, flags);
  const names = flags.metric && splitNames(flags.metric);
  // A wrong name is refused before the file is read, unless it may be one of the model's own.
  const metrics = measuresItself(model)
    ? names
    : names?.map((name) => metricByName(name, model.settings));
  const { weight, group, baseScore } = flags;
  const roles = { weight, group, baseScore };
  const data = await readData(dataPath, flags, { ...roles, schema: model.schema, signal });
  checkRoles(model, data);
  const results = inLinesOf(data, () =>
    evaluate(model, data, { ...predictOptions(flags), metrics }),
  );
  await heedInterrupt(signal);
  const absent = names?.filter((name) => !Object.hasOwn(results, name)) ?? [];
  sayNotes(absent.map((name) => `${name} is not defined on these rows.`));
  const rows = Object.entries(results).map(([name, value]) => [name, roundNumber(value)]);
  await print(flags.json ? `${JSON.stringify(results)}\n` : alignColumns(rows));
}
