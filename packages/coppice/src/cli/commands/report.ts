import { htmlReport } from '@coppice/explain/report';
import { locateError } from '@coppice/io';
import type { ReportFlags } from '../explain/flags.js';
import { readData } from '../input.js';
import { heedInterrupt } from '../interrupt.js';
import { checkOutputs, writeOutput } from '../output.js';
import { openScoringModel, predictOptions } from '../scoring.js';
import { showStatus } from '../terminal.js';
import { checkRoles } from './evaluate.js';

/** `coppice report`. */
export async function reportFile(
  modelPath: string,
  dataPath: string,
  flags: ReportFlags,
  signal: AbortSignal,
): Promise<void> {
  checkOutputs({ '--out': flags.out }, [modelPath, dataPath, ...(flags.plugin ?? [])]);
  const model = await openScoringModel(modelPath, flags);
  const { weight, group, baseScore, title, output, rows, seed } = flags;
  const roles = { weight, group, baseScore };
  const data = await readData(dataPath, flags, { ...roles, schema: model.schema, signal });
  checkRoles(model, data);
  showStatus('Making the report');
  const options = { ...predictOptions(flags), title, output, rows, seed, signal };
  const page = await htmlReport(model, data, options)
    .catch((error) => Promise.reject(locateError(error, data.source)))
    .finally(() => showStatus(''));
  await heedInterrupt(signal);
  await writeOutput(flags.out, [page]);
}
