import {
  type Dataset,
  describeList,
  describeValue,
  FeatureEncoder,
  type Model,
} from '@coppice/core';
import { type Explanation, explain, isExplainedExactly } from '@coppice/explain';
import type { FileDataset } from '@coppice/io';
import type { ExplainFlags } from '../explain/flags.js';
import { refuseUsage } from '../failure.js';
import { inLinesOf, readData, readDataInBatches } from '../input.js';
import { heedInterrupt } from '../interrupt.js';
import { checkOutputs, csvLine, STANDARD_STREAM, writeOutput } from '../output.js';
import { checkBaseScore, openScoringModel, predictOptions, sliceData } from '../scoring.js';
import { sayNotes, showStatus } from '../terminal.js';

/** How many values are computed between two writes. An estimate is slower by far. */
const EXACT_BATCH_CELLS = 1 << 18;
const SAMPLED_BATCH_CELLS = 1 << 12;
/** Fewer rows would leave the kernel's vectors and threads idle. */
const FEWEST_BATCH_ROWS = 16;

/** The outputs that are written: all of them, or the one that `--output` names. */
function chooseOutputs({ outputs }: Explanation, name?: string): number[] {
  if (name === undefined) return [...outputs.keys()];
  if (outputs.includes(name)) return [outputs.indexOf(name)];
  return refuseUsage(
    `--output is ${describeValue(name)}, but the model has ${describeList(outputs)}.`,
  );
}

function headerOf({ features, outputs }: Explanation, chosen: readonly number[]): string[] {
  let bias = 'bias';
  while (features.includes(bias)) bias = `_${bias}`;
  const names = [...features, bias];
  if (chosen.length === 1) return names;
  return chosen.flatMap((output) => names.map((name) => `${outputs[output]}:${name}`));
}

function formatRows(
  { features, outputs, values, rowCount }: Explanation,
  chosen: readonly number[],
) {
  const width = features.length + 1;
  let text = '';
  for (let first = 0; first < rowCount * outputs.length; first += outputs.length) {
    const cellsOf = (output: number) =>
      values.subarray((first + output) * width, (first + output + 1) * width).join(',');
    text += `${chosen.map(cellsOf).join(',')}\n`;
  }
  return text;
}

/** Tells the user that the values are estimates, and how good those of the first rows are. */
function noteEstimate({ features, values, standardErrors }: Explanation): void {
  if (!standardErrors) return;
  const sizeOf = (cells: Float64Array) =>
    cells.reduce(
      (sum, cell, at) => ((at + 1) % (features.length + 1) ? sum + Math.abs(cell) : sum),
      0,
    );
  const percent = Math.ceil((100 * sizeOf(standardErrors)) / (sizeOf(values) || 1));
  sayNotes([
    'These values are a sampled estimate, not exact, though each row sums to its raw score. Their ' +
      `standard errors are about ${percent}% of their size; more --samples lower that.`,
  ]);
}

function checkFlags(model: Model, dataPath: string, flags: ExplainFlags): boolean {
  if (flags.chain !== undefined && flags.step === undefined) refuseUsage('--chain needs --step.');
  if (flags.step !== undefined && model.kind !== 'diffusion') {
    refuseUsage(`--step needs a diffusion model, but this is a ${model.kind}.`);
  }
  if (dataPath === STANDARD_STREAM && flags.background === STANDARD_STREAM) {
    refuseUsage('Standard input cannot be both the data and --background.');
  }
  const isSampled = flags.sampled || !(flags.step !== undefined || isExplainedExactly(model));
  if (!isSampled && (flags.background !== undefined || flags.samples !== undefined)) {
    sayNotes([
      'This model has exact values, so --background and --samples need --sampled to count.',
    ]);
  }
  return isSampled;
}

/** `coppice explain`. */
export async function explainFile(
  modelPath: string,
  dataPath: string,
  flags: ExplainFlags,
  signal: AbortSignal,
): Promise<void> {
  const inputs = [modelPath, dataPath, flags.background, ...(flags.plugin ?? [])];
  checkOutputs({ '--out': flags.out }, inputs);
  const model = await openScoringModel(modelPath, flags);
  const isSampled = checkFlags(model, dataPath, flags);
  const { schema, outputCount } = model;
  const { samples, seed, step, chain, baseScore } = flags;
  const reading = { schema, targets: [], baseScore, signal };
  const method = isSampled ? 'sampled' : 'exact';
  const options = { ...predictOptions(flags), method, samples, seed, step, chain, signal } as const;
  const encoder = new FeatureEncoder(schema, options.unseenCategories);
  const align = (file: FileDataset) => inLinesOf(file, () => encoder.align(file));

  // An estimate compares with rows from all over a file, so that file is read whole.
  const whole = isSampled
    ? await readData(flags.background ?? dataPath, flags, reading)
    : undefined;
  const background = whole && align(whole);
  const isOwnBackground = whole !== undefined && flags.background === undefined;
  if (isOwnBackground && whole.rowCount === 1) {
    refuseUsage('This model is explained by comparing rows. Give typical ones with --background.');
  }
  const files = isOwnBackground ? [whole] : readDataInBatches(dataPath, flags, reading);
  const batchCells = isSampled ? SAMPLED_BATCH_CELLS : EXACT_BATCH_CELLS;
  const rowCells = outputCount * (schema.features.length + 1);
  const sliceSize = Math.max(Math.floor(batchCells / rowCells), FEWEST_BATCH_ROWS);

  async function* slices(): AsyncGenerator<Dataset> {
    let isEmpty = true;
    for await (const file of files) {
      checkBaseScore(model, file);
      const data = align(file);
      // A file without rows still gives one slice, for the header.
      for (let from = 0; from < data.rowCount || isEmpty; from += sliceSize) {
        isEmpty = false;
        yield sliceData(data, from, Math.min(from + sliceSize, data.rowCount));
      }
    }
  }

  async function* lines(): AsyncGenerator<string> {
    let chosen: number[] | undefined;
    let firstRow = 0;
    for await (const slice of slices()) {
      const explanation = await explain(model, slice, { ...options, background, firstRow });
      await heedInterrupt(signal);
      if (!chosen) {
        chosen = chooseOutputs(explanation, flags.output);
        noteEstimate(explanation);
        yield csvLine(headerOf(explanation, chosen));
      }
      yield formatRows(explanation, chosen);
      firstRow += slice.rowCount;
      if (flags.out !== undefined && flags.out !== STANDARD_STREAM)
        showStatus(`Explained ${firstRow} rows`);
    }
  }
  await writeOutput(flags.out, lines()).finally(() => showStatus(''));
}
