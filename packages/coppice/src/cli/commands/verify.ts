import { describeValue, type Label, labelOf, type Model } from '@coppice/core';
import { type FileDataset, locateError } from '@coppice/io';
import {
  type RobustnessOptions,
  type RobustnessReport,
  verifyRobustness,
  type WitnessRow,
} from '@coppice/robust';
import { refuseUsage } from '../failure.js';
import type { VerifyFlags } from '../flags.js';
import { readData, splitNames } from '../input.js';
import { checkOutputs, csvLine, print, STANDARD_STREAM, writeOutput } from '../output.js';
import { openScoringModel, predictOptions } from '../scoring.js';
import { alignColumns, roundNumber, sayNotes, showStatus } from '../terminal.js';
import { checkRoles } from './evaluate.js';

const REDRAW_MILLISECONDS = 100;

function parseThreat(text?: string): RobustnessOptions['threat'] {
  try {
    return text === undefined ? undefined : JSON.parse(text);
  } catch {
    return refuseUsage(`--threat takes JSON, such as {"age":2}, but got ${describeValue(text)}.`);
  }
}

function showProgress(): RobustnessOptions['onProgress'] {
  let drawn = 0;
  return (rowsDone, rowCount) => {
    if (performance.now() - drawn < REDRAW_MILLISECONDS) return;
    drawn = performance.now();
    showStatus(`Verifying  ${rowsDone}/${rowCount}`);
  };
}

function cellOf(value: WitnessRow[string]): Label {
  return value instanceof Date ? value.toISOString() : (value ?? '');
}

async function* witnessLines(model: Model, data: FileDataset, report: RobustnessReport) {
  const features = model.schema.features.filter((it) => !it.calendar).map(({ name }) => name);
  const [target] = data.targets;
  const hasScales = report.rows[0].smallest !== undefined;
  const header = [...features];
  for (let name of [target.name, 'row', 'verdict', 'prediction', ...(hasScales ? ['scale'] : [])]) {
    while (header.includes(name)) name = `_${name}`;
    header.push(name);
  }
  yield csvLine(header);
  const { outputCount, schema } = model;
  for (const [row, found] of report.rows.entries()) {
    const { witness } = found.smallest ?? found;
    if (!witness) continue;
    const baseScore = data.baseScore?.subarray(row * outputCount, (row + 1) * outputCount);
    const prediction = model.predictOne<Label>(witness, schema.baseScore && { baseScore });
    const truth = Number.isNaN(target.values[row]) ? '' : labelOf(target, target.values[row]);
    const cells = [...features.map((name) => cellOf(witness[name])), truth, row, found.verdict];
    yield csvLine([...cells, prediction, ...(found.smallest ? [found.smallest.scale] : [])]);
  }
}

async function verifyRows(model: Model, data: FileDataset, options: RobustnessOptions) {
  try {
    return await verifyRobustness(model, data, { ...options, onProgress: showProgress() });
  } catch (error) {
    throw locateError(error, data.source);
  } finally {
    showStatus('');
  }
}

/** `coppice verify`. */
export async function verifyFile(
  modelPath: string,
  dataPath: string,
  flags: VerifyFlags,
  signal: AbortSignal,
): Promise<void> {
  const { epsilon, relative, budget, tolerance, smallest, weight, baseScore, witnesses } = flags;
  if (witnesses === STANDARD_STREAM)
    refuseUsage('--witnesses needs a file: the metrics are printed.');
  checkOutputs({ '--witnesses': witnesses }, [modelPath, dataPath, flags.rangesFrom]);
  const threat = parseThreat(flags.threat);
  const model = await openScoringModel(modelPath, flags);
  const reading = { weight, baseScore, schema: model.schema, signal };
  const data = await readData(dataPath, flags, reading);
  if (model.task !== 'ranking') checkRoles(model, data);
  const report = await verifyRows(model, data, {
    ...{ epsilon, relative, threat, budget, tolerance, smallest, signal },
    movingClasses:
      flags.movingClasses && splitNames(flags.movingClasses, model.classes?.map(String)),
    rangesFrom: flags.rangesFrom ? await readData(flags.rangesFrom, flags, reading) : undefined,
    unseenCategories: predictOptions(flags).unseenCategories,
    witnesses: witnesses !== undefined,
  });
  if (witnesses !== undefined) await writeOutput(witnesses, witnessLines(model, data, report));
  if (!report.isExact) {
    sayNotes([
      `The budget was spent on ${report.metrics.budgetSpent} rows. Each figure is the proven one, ` +
        'and the truth lies between it and its AtBest twin. A larger --budget narrows the gap.',
    ]);
  }
  const rows = Object.entries(report.metrics).map(([name, value]) => [name, roundNumber(value)]);
  await print(flags.json ? `${JSON.stringify(report.metrics)}\n` : alignColumns(rows));
}
