import {
  CATEGORICAL,
  type ColumnSchema,
  type ColumnType,
  type Label,
  leafWidth,
  type Model,
  type Tree,
} from '@coppice/core';
import { spellNumber } from '../format/document-writer.js';
import { exportableTrees } from './exportable.js';
import { PROBABILITY_RUNTIME, RUNTIME } from './javascript-runtime.js';

/** An ES module and its types, for files such as `model.mjs` and `model.d.mts`. */
export interface JavaScriptExport {
  readonly code: string;
  readonly declarations: string;
}

const BANNER = '// A tree model exported by Coppice.';

const CELL_TYPES: Readonly<Record<ColumnType, string>> = {
  number: 'number | bigint',
  category: 'string | number | bigint | boolean',
  boolean: 'boolean | 0 | 1',
  date: 'Date | string | number',
};

/** In ASCII and without "<", so that the text is safe in any encoding and inside a script tag. */
function literal(value: Label): string {
  if (typeof value !== 'string')
    return String(typeof value === 'number' ? spellNumber(value) : value);
  const escaped = (unit: string) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value).replace(/[^ -~]|</g, escaped);
}

function listLiteral(values: ArrayLike<Label>): string {
  return `[${Array.from(values, literal).join(',')}]`;
}

function arrayFields<Name extends string>(
  source: Readonly<Record<Name, ArrayLike<number>>>,
  names: readonly Name[],
): string {
  return names.map((name) => `${name}: ${listLiteral(source[name])}`).join(', ');
}

function treeLiteral(tree: Tree): string {
  const fields = [
    `output: ${literal(tree.output)}, width: ${leafWidth(tree)}`,
    arrayFields(tree, ['feature', 'threshold', 'flags', 'left', 'right', 'leafValues']),
    tree.flags.some((flags) => flags & CATEGORICAL) &&
      arrayFields(tree, ['categoryStarts', 'categoryBits']),
    tree.linear &&
      `linear: { ${arrayFields(tree.linear, ['starts', 'features', 'coefficients', 'intercepts'])} }`,
  ];
  return `  { ${fields.filter(Boolean).join(', ')} },`;
}

function featureLiteral({ name, type, levels, calendar }: ColumnSchema): string {
  const fields = [
    `name: ${literal(name)}, type: ${literal(type)}`,
    levels && `levels: ${listLiteral(levels)}`,
    calendar && `calendar: { of: ${literal(calendar.of)}, part: ${literal(calendar.part)} }`,
  ];
  return `  { ${fields.filter(Boolean).join(', ')} },`;
}

function predictionType({ classes, outputCount, task }: Model): string {
  if (!classes) return outputCount === 1 && task !== 'multilabel' ? 'number' : 'number[]';
  const typeOf = (label: Label) =>
    typeof label === 'number' && !Number.isFinite(label) ? 'number' : literal(label);
  return classes.map(typeOf).join(' | ');
}

function declare(model: Model, hasProbabilities: boolean): string {
  const field = ({ name, type }: ColumnSchema) =>
    `  readonly ${literal(name)}: ${CELL_TYPES[type]} | null | undefined;`;
  const probabilities = [
    '/** Row-major probabilities: for each row, one for each class or label. */',
    'export declare function predictProba(rows: readonly Input[]): Float64Array;',
  ];
  return [
    BANNER,
    '/** One row by column name. null, undefined, NaN and unseen categories are missing. */',
    'export interface Row {',
    ...model.schema.features.filter(({ calendar }) => !calendar).map(field),
    '}',
    '/** A row object, or its cells in the order of `features`. */',
    'export type Input = Row | readonly Row[keyof Row][] | Float32Array | Float64Array;',
    `export type Prediction = ${predictionType(model)};`,
    'export declare const features: readonly {',
    '  readonly name: string;',
    "  readonly type: 'number' | 'category' | 'boolean' | 'date';",
    '  readonly levels?: readonly (string | number | boolean)[];',
    '  /** Present on a number that is computed from a date, and is no part of a row. */',
    '  readonly calendar?: { readonly of: string; readonly part: string };',
    '}[];',
    `export declare const classes: ${model.classes ? 'readonly Prediction[]' : 'undefined'};`,
    'export declare function predict(rows: readonly Input[]): Prediction[];',
    'export declare function predictOne(row: Input): Prediction;',
    '/** Row-major scores before the link. */',
    'export declare function predictRaw(rows: readonly Input[]): Float64Array;',
    ...(hasProbabilities ? probabilities : []),
    '',
  ].join('\n');
}

/** A tree ensemble as one ES module without dependencies, and its type declarations. */
export function toJavaScript(model: Model): JavaScriptExport {
  const { schema, classes, task, header, start, trees } = exportableTrees(
    'toJavaScript',
    'JavaScript',
    model,
  );
  const hasProbabilities = classes !== undefined || task === 'multilabel';
  const code = [
    BANNER,
    'export const features = [',
    ...schema.features.map(featureLiteral),
    '];',
    `export const classes = ${classes ? listLiteral(classes) : 'undefined'};`,
    `const task = ${literal(task)};`,
    `const link = ${literal(header.link)};`,
    `const start = ${listLiteral(start)};`,
    '// A child is the number of a split, or ~leaf.',
    'const trees = [',
    ...trees.map(treeLiteral),
    '];',
    hasProbabilities ? RUNTIME + PROBABILITY_RUNTIME : RUNTIME,
  ].join('\n');
  return { code, declarations: declare(model, hasProbabilities) };
}
