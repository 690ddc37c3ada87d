import { calibrate, conformal } from '@coppice/selection';
import { save } from '@coppice/serialization';
import { refuseUsage } from '../failure.js';
import { inLinesOf, readData } from '../input.js';
import { heedInterrupt } from '../interrupt.js';
import { checkOutputs, STANDARD_STREAM, writeOutput } from '../output.js';
import { openScoringModel } from '../scoring.js';
import type { CalibrateFlags } from '../selection/flags.js';
import { say } from '../terminal.js';
import { checkRoles } from './evaluate.js';

/** `coppice calibrate`. */
export async function calibrateFile(
  modelPath: string,
  dataPath: string,
  flags: CalibrateFlags,
  signal: AbortSignal,
): Promise<void> {
  const { out, form, threads, weight, group, baseScore, plugin = [] } = flags;
  if (out === STANDARD_STREAM) refuseUsage('--out needs the name of a file.');
  checkOutputs({ '--out': out }, [modelPath, dataPath, ...plugin]);
  const model = await openScoringModel(modelPath, flags);
  const isOfNumbers = model.task === 'regression';
  if (isOfNumbers && form) refuseUsage('--form needs a classifier.');
  const roles = { weight, group, baseScore };
  const data = await readData(dataPath, flags, { ...roles, schema: model.schema, signal });
  checkRoles(model, data);
  const result = inLinesOf(data, () =>
    isOfNumbers ? conformal(model, data, { threads }) : calibrate(model, data, { form, threads }),
  );
  const bytes = save(result);
  await heedInterrupt(signal);
  await writeOutput(out, [bytes]);
  const use = isOfNumbers ? '--quantiles 0.05,0.95' : '--proba';
  say(`Calibrated on ${data.rowCount} rows and saved to ${out}. Use it with predict ${use}.`);
}
