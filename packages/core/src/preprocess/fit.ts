import type { Dataset } from '../data/dataset.js';
import { booleanOption, integerOption, numberOption, resolveOptions } from '../options.js';
import type { Steps } from '../steps.js';
import { MOST_EXTRAPOLATION, type PreparedColumn, Preprocessor } from './preprocessor.js';
import { type Summary, summarize } from './summary.js';

/** How a table is turned into numbers. */
export interface PreprocessorOptions {
  /** Adds a 0/1 column for each feature that has missing values in training. Off by default. */
  readonly missingIndicators?: boolean;
  /** The most 0/1 columns for one category, 64 by default. With 0, categories get none. */
  readonly maxLevels?: number;
  /** Brings numbers and dates to mean 0 and deviation 1. On by default. */
  readonly standardize?: boolean;
  /** How far past its training range a value may lie, in widths of that range. 0 by default. */
  readonly extrapolation?: number;
}

function indicator(feature: number, kind: 'level' | 'missing', level = 0, fill = 0) {
  return { feature, kind, level, fill, center: 0, scale: 1, min: 0, max: 1 };
}

function valueColumn(feature: number, summary: Summary, isScaled: boolean): PreparedColumn {
  const { min, max, mean, deviation } = summary;
  const center = isScaled ? mean : 0;
  const scale = isScaled && deviation > 0 ? deviation : 1;
  return { feature, kind: 'value', level: 0, fill: mean, center, scale, min, max };
}

/** The heaviest levels, in order. One that a single row has is an identifier, and is left out. */
function chooseLevels({ levelRows, levelWeights }: Summary, maxLevels: number): number[] {
  return [...levelRows.keys()]
    .filter((level) => levelRows[level] > 1)
    .sort((first, second) => levelWeights[second] - levelWeights[first])
    .slice(0, maxLevels)
    .sort((first, second) => first - second);
}

function levelColumns(feature: number, summary: Summary, maxLevels: number, isFlagged: boolean) {
  const levels = chooseLevels(summary, maxLevels);
  const presentCount = summary.levelRows.filter((rows) => rows > 0).length;
  // Of just two levels, each column would be 1 minus the other.
  if (presentCount === 2 && levels.length === 2 && !isFlagged) levels.shift();
  return levels.map((level) => {
    const share = Math.min(summary.levelWeights[level] / summary.weight, 1);
    return indicator(feature, 'level', level, isFlagged ? 0 : share);
  });
}

/** Learns, from the weighted rows of `data`, how to turn its features into finite numbers. */
export function* fitPreprocessor(
  data: Dataset,
  options?: PreprocessorOptions,
): Steps<Preprocessor> {
  const specs = {
    missingIndicators: booleanOption('', false),
    maxLevels: integerOption('', 64, { min: 0 }),
    standardize: booleanOption('', true),
    extrapolation: numberOption('', 0, { min: 0, max: MOST_EXTRAPOLATION }),
  };
  const settings = resolveOptions('fitPreprocessor', specs, options);
  const summaries = yield* summarize(data);
  const columns: PreparedColumn[] = [];
  for (const [feature, summary] of summaries.entries()) {
    const { type } = data.schema.features[feature];
    const isFlagged = settings.missingIndicators && summary.hasMissing && summary.weight > 0;
    if (summary.min < summary.max && type === 'category') {
      for (const column of levelColumns(feature, summary, settings.maxLevels, isFlagged)) {
        columns.push(column);
      }
      yield;
    } else if (summary.min < summary.max) {
      columns.push(valueColumn(feature, summary, settings.standardize && type !== 'boolean'));
    }
    if (isFlagged) columns.push(indicator(feature, 'missing'));
  }
  return new Preprocessor(data.schema, columns, settings.extrapolation);
}
