import {
  type Dataset,
  FeatureEncoder,
  givesQuantiles,
  givesSamples,
  isTreeEnsemble,
  type Label,
  type Model,
  namesOutputs,
  type PredictOptions,
} from '@coppice/core';
import { refuseUsage } from '../failure.js';
import type { PredictFlags } from '../flags.js';
import { inLinesOf, readDataInBatches } from '../input.js';
import { heedInterrupt } from '../interrupt.js';
import { checkOutputs, csvLine, writeOutput } from '../output.js';
import { checkBaseScore, openScoringModel, predictOptions, sliceData } from '../scoring.js';

/** How many cells are computed between two writes, and so between two looks at Ctrl-C. */
const BATCH_CELLS = 1 << 15;
/** Roughly the draws behind one row's quantiles, for a model that samples. */
const QUANTILE_DRAWS = 400;
const MOST_SAMPLES = 1000000;

/** What is written for each row. */
interface Report {
  readonly header: readonly Label[];
  /** How many cells' work a row is, if more than the header has. */
  readonly rowCost?: number;
  /** Row-major, as wide as the header. `firstRow` is where `data` begins in the file. */
  cells(data: Dataset, options: PredictOptions, firstRow: number): ArrayLike<Label>;
}

function numbered(stem: string, count: number): string[] {
  return Array.from({ length: count }, (_, index) => `${stem}${index}`);
}

/** The targets' names if there is one for each of `count` columns, and else made-up ones. */
function outputNames(model: Model, count: number, stem: string): readonly string[] {
  const { schema } = model;
  if (namesOutputs(model)) return model.outputNames;
  if (schema.targets.length === count) return schema.targets.map((target) => target.name);
  return count === 1 ? [stem] : numbered(stem, count);
}

function leafReport(model: Model): Report {
  if (!isTreeEnsemble(model))
    refuseUsage(`--leaves needs trees, but the model is a ${model.kind}.`);
  if (model.trees.length === 0) refuseUsage('--leaves needs trees, but the model has none.');
  return {
    header: numbered('tree', model.trees.length),
    cells: (data, options) => model.predictLeaves(data, options),
  };
}

function probabilityReport(model: Model): Report {
  if (!model.classes && model.task !== 'multilabel') {
    refuseUsage(`--proba needs a classifier, but the model is for ${model.task}.`);
  }
  return {
    header: model.classes ?? outputNames(model, model.outputCount, 'label'),
    cells: (data, options) => model.predictProba(data, options),
  };
}

function rawReport(model: Model): Report {
  const { classes, outputCount } = model;
  const names = classes?.length === outputCount ? classes : outputNames(model, outputCount, 'raw');
  return {
    header: outputCount === 1 ? ['raw'] : names,
    cells: (data, options) => model.predictRaw(data, options),
  };
}

/** What a model has distributions of: its targets, or the probabilities of its classes. */
function distributionNames({ classes, outputCount, schema }: Model): readonly Label[] {
  return classes?.slice(-outputCount) ?? schema.targets.map((target) => target.name);
}

function quantileReport(model: Model, levels: readonly number[], seed?: number): Report {
  if (!givesQuantiles(model)) {
    refuseUsage(
      `--quantiles needs a model of the spread, but this is a ${model.kind}. Add one with ` +
        '"coppice calibrate", or train with --method diffusion, or with --method multivariate ' +
        '--set quantiles=0.05,0.5,0.95.',
    );
  }
  const isDrawn = givesSamples(model);
  return {
    header: distributionNames(model).flatMap((name) => levels.map((level) => `${name}@${level}`)),
    rowCost: isDrawn ? QUANTILE_DRAWS : undefined,
    cells: (data, options) =>
      model.predictQuantiles(data, levels, { ...options, ...(isDrawn && { seed }) }),
  };
}

function sampleReport(model: Model, count: number, seed?: number): Report {
  if (!givesSamples(model)) {
    refuseUsage(
      `--samples needs a model that draws, but this is a ${model.kind}. Train one with ` +
        '--method diffusion.',
    );
  }
  if (count > MOST_SAMPLES) refuseUsage(`--samples must be at most ${MOST_SAMPLES}.`);
  return {
    header: distributionNames(model).flatMap((name) => numbered(`${name}#`, count)),
    cells: (data, options, firstRow) =>
      model.predictSamples(data, count, { ...options, seed, firstRow }),
  };
}

function chooseReport(model: Model, flags: PredictFlags): Report {
  if (flags.quantiles) return quantileReport(model, flags.quantiles, flags.seed);
  if (flags.samples) return sampleReport(model, flags.samples, flags.seed);
  if (flags.seed !== undefined) refuseUsage('--seed needs --samples or --quantiles.');
  if (flags.leaves) return leafReport(model);
  if (flags.proba) return probabilityReport(model);
  if (flags.raw) return rawReport(model);
  const width = model.classes || model.task === 'clustering' ? 1 : model.outputCount;
  return {
    header: outputNames(model, width, 'prediction'),
    cells: (data, options) => model.predict(data, options).flat(),
  };
}

function formatRows(cells: ArrayLike<Label>, width: number): string {
  const all = Array.from(cells);
  let text = '';
  for (let start = 0; start < all.length; start += width) {
    text += csvLine(all.slice(start, start + width));
  }
  return text;
}

/** `coppice predict`. */
export async function predict(
  modelPath: string,
  dataPath: string,
  flags: PredictFlags,
  signal: AbortSignal,
): Promise<void> {
  checkOutputs({ '--out': flags.out }, [modelPath, dataPath, ...(flags.plugin ?? [])]);
  const model = await openScoringModel(modelPath, flags);
  const { header, rowCost = 0, cells } = chooseReport(model, flags);
  const { schema } = model;
  const { baseScore } = flags;
  const options = predictOptions(flags);
  const encoder = new FeatureEncoder(schema, options.unseenCategories);
  const sliceSize = Math.ceil(BATCH_CELLS / Math.max(header.length, rowCost));

  async function* batches(): AsyncGenerator<string> {
    // The header waits for the first rows, so that a file which does not fit gives no output.
    let text = csvLine(header);
    let firstRow = 0;
    const reading = { schema, targets: [], baseScore, signal };
    for await (const file of readDataInBatches(dataPath, flags, reading)) {
      if (!flags.leaves) checkBaseScore(model, file);
      const data = inLinesOf(file, () => encoder.align(file));
      for (let from = 0; from < data.rowCount; from += sliceSize) {
        const slice = sliceData(data, from, Math.min(from + sliceSize, data.rowCount));
        text += formatRows(cells(slice, options, firstRow + from), header.length);
        await heedInterrupt(signal);
        yield text;
        text = '';
      }
      firstRow += data.rowCount;
    }
    if (text !== '') yield text;
  }
  await writeOutput(flags.out, batches());
}
