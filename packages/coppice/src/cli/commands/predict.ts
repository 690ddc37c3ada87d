import {
  assembleDataset,
  type Dataset,
  FeatureEncoder,
  isTreeEnsemble,
  type Label,
  type Model,
  namesOutputs,
  type PredictOptions,
  sliceRows,
} from '@coppice/core';
import { refuseUsage } from '../failure.js';
import type { PredictFlags } from '../flags.js';
import { inLinesOf, readData } from '../input.js';
import { heedInterrupt } from '../interrupt.js';
import { checkOutputs, csvLine, writeOutput } from '../output.js';
import { checkBaseScore, openScoringModel, predictOptions } from '../scoring.js';

/** How many cells are computed between two writes, and so between two looks at Ctrl-C. */
const BATCH_CELLS = 1 << 15;

/** What is written for each row. */
interface Report {
  readonly header: readonly Label[];
  /** Row-major, as wide as the header. */
  cells(data: Dataset, options: PredictOptions): ArrayLike<Label>;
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

function chooseReport(model: Model, flags: PredictFlags): Report {
  if (flags.leaves) return leafReport(model);
  if (flags.proba) return probabilityReport(model);
  if (flags.raw) return rawReport(model);
  const width = model.classes || model.task === 'clustering' ? 1 : model.outputCount;
  return {
    header: outputNames(model, width, 'prediction'),
    cells: (data, options) => model.predict(data, options).flat(),
  };
}

function sliceData(data: Dataset, from: number, to: number): Dataset {
  return assembleDataset({
    rowCount: to - from,
    schema: data.schema,
    features: sliceRows(data.features, from, to),
    targets: [],
    baseScore: data.baseScore?.subarray(from, to),
  });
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
  const { header, cells } = chooseReport(model, flags);
  const { schema } = model;
  const { baseScore } = flags;
  const file = await readData(dataPath, flags, { schema, targets: [], baseScore, signal });
  if (!flags.leaves) checkBaseScore(model, file);
  const options = predictOptions(flags);
  // All rows are checked before the first is written.
  const encoder = new FeatureEncoder(schema, options.unseenCategories);
  const data = inLinesOf(file, () => encoder.align(file));

  async function* batches(): AsyncGenerator<string> {
    const batchRows = Math.ceil(BATCH_CELLS / header.length);
    let text = csvLine(header);
    for (let from = 0; from < data.rowCount; from += batchRows) {
      const batch = sliceData(data, from, Math.min(from + batchRows, data.rowCount));
      text += formatRows(cells(batch, options), header.length);
      await heedInterrupt(signal);
      yield text;
      text = '';
    }
    if (text !== '') yield text;
  }
  await writeOutput(flags.out, batches());
}
