import {
  type ColumnSchema,
  describeList,
  describeValue,
  looseFinder,
  positionalName,
  type Schema,
} from '@coppice/core';
import { namedTargets, type Roles } from '../options.js';
import { countOf, type Reading } from '../reading.js';
import { nameKey } from '../table/names.js';
import { isIndexName } from '../table/table.js';
import type { ColumnPlan } from './column-scan.js';

/** The columns that a file has. */
export interface FileColumns {
  readonly names: readonly string[];
  /** Whether the names were made up because the file has none. */
  readonly positional: boolean;
  /** Added to the message about a column that is absent. */
  readonly advice?: string;
}

/** Finds the one name with the same key as a wanted one, unless two `known` names share that key. */
function likenessFinder(
  names: readonly string[],
  known: readonly string[],
  keyOf: (name: string) => string,
) {
  let findName: ReturnType<typeof looseFinder> | undefined;
  let findKnown: typeof findName;
  return (wanted: string): string | undefined => {
    findName ??= looseFinder(names.map(keyOf));
    findKnown ??= looseFinder(known.map(keyOf));
    const position = findName(keyOf(wanted));
    if (position === undefined) return undefined;
    return findKnown(keyOf(wanted)) === undefined && known.includes(wanted)
      ? undefined
      : names[position];
  };
}

/** Hands out the columns of a file by role. */
class Planner {
  /** By the name in the file. Ignored columns map to undefined. */
  readonly plans = new Map<string, ColumnPlan | undefined>();
  readonly #names: ReadonlySet<string>;
  readonly #types = new Map<string, ColumnPlan['type']>();
  /** From the nearest likeness to the farthest. */
  readonly #finders: ((name: string) => string | undefined)[];

  constructor(
    readonly file: FileColumns,
    readonly reading: Reading,
  ) {
    const { schema, types = {} } = reading.options;
    const known = [...(schema?.features ?? []), ...(schema?.targets ?? [])].map(({ name }) => name);
    this.#names = new Set(file.names);
    this.#finders = [String, nameKey].map((keyOf) => likenessFinder(file.names, known, keyOf));
    for (const [name, type] of schema ? [] : Object.entries(types))
      this.#types.set(this.require(name), type);
  }

  /** The file's name for a column: the same, or the only one that differs just in case or spaces. */
  find(name: string): string | undefined {
    if (this.#names.has(name)) return name;
    return this.#finders.map((find) => find(name)).find((found) => found !== undefined);
  }

  has(name: string): boolean {
    return this.find(name) !== undefined;
  }

  require(name: string): string {
    const found = this.find(name);
    if (found !== undefined) return found;
    const near = this.file.names.filter((other) => nameKey(other) === nameKey(name));
    const offer =
      near.length === 0
        ? `The columns are ${describeList(this.file.names)}.${this.file.advice ?? ''}`
        : `It is not clear whether ${describeList(near)} stands for it.`;
    return this.reading.fail(
      {},
      `There is no column ${describeValue(name)}. ${offer}`,
      'SCHEMA_MISMATCH',
    );
  }

  take(wanted: string, role?: ColumnPlan['role'], known?: ColumnSchema): void {
    const name = this.require(wanted);
    if (this.plans.has(name)) {
      this.reading.fail({ column: name }, 'The column is given two roles.', 'INVALID_OPTION');
    }
    if (name !== wanted) {
      const remark = `The column ${describeValue(name)} is taken for ${describeValue(wanted)}, and others likewise.`;
      this.reading.note({}, remark, 'names');
    }
    // A model's columns go by the model's names, even where they were matched by position.
    this.plans.set(
      name,
      role && { ...this.#plan(name, role, known), alias: known?.name ?? wanted },
    );
  }

  /** The columns that have no role yet. */
  free(): string[] {
    return this.file.names.filter((name) => !this.plans.has(name));
  }

  #plan(name: string, role: ColumnPlan['role'], known?: ColumnSchema): ColumnPlan {
    if (role === 'weight' || role === 'baseScore') return { name, role, type: 'number' };
    if (role === 'group') return { name, role, type: 'category' };
    return { name, role, known, type: known?.type ?? this.#types.get(name) };
  }
}

/** The model's targets, if the file has them. A file without names needs room for them too. */
function findModelTargets(planner: Planner, { features, targets }: Schema): string[] {
  const { positional, names } = planner.file;
  if (positional && names.length <= features.length) return [];
  return targets.some(({ name }) => planner.has(name)) ? targets.map(({ name }) => name) : [];
}

/** Whether a model's features are to be found by their names among the `free` columns. */
function matchesByName(planner: Planner, schema: Schema, free: readonly string[]): boolean {
  const names = new Set(free);
  const isPresent = ({ name }: ColumnSchema) => names.has(planner.find(name) ?? '');
  if (planner.file.positional) {
    return findModelTargets(planner, schema).length > 0 && schema.features.every(isPresent);
  }
  if (!schema.positional || schema.features.every(isPresent)) return true;
  // Some of the names without the others mean that a column is absent, unless they count from x1.
  const countsFromOne = free.every((name, index) => name === positionalName(index + 1));
  return schema.features.some(isPresent) && !countsFromOne;
}

function takeModelFeatures(planner: Planner, schema: Schema): void {
  const { file, reading } = planner;
  const { features } = schema;
  const targets = findModelTargets(planner, schema).map((name) => planner.find(name));
  const free = planner.free().filter((name) => !targets.includes(name));
  if (matchesByName(planner, schema, free)) {
    for (const feature of features) planner.take(feature.name, 'feature', feature);
    return;
  }
  const wanted = `The model takes ${countOf(features.length, 'column')} by position`;
  if (free.length > features.length && isIndexName(free[0])) free.shift();
  if (free.length !== features.length) {
    const advice = ` Leave out the others, as in ${reading.spell('ignore', free.slice(-1))}.`;
    const problem = `${wanted}, but there are ${free.length}: ${describeList(free)}.`;
    reading.fail({}, problem + (free.length > features.length ? advice : ''), 'SCHEMA_MISMATCH');
  }
  if (!file.positional) reading.note({}, `${wanted}: ${describeList(free)}.`);
  free.forEach((name, index) => {
    planner.take(name, 'feature', features[index]);
  });
}

function takeRoles(planner: Planner, roles: Roles, schema?: Schema): void {
  const known = schema?.targets ?? [];
  const targets = namedTargets(roles) ?? (schema ? findModelTargets(planner, schema) : []);
  targets.forEach((name, index) => {
    const byPosition = targets.length === known.length ? known[index] : undefined;
    planner.take(name, 'target', known.find((column) => column.name === name) ?? byPosition);
  });
  const knownBase = schema?.baseScore?.name;
  const baseScore =
    roles.baseScore ?? (knownBase && planner.has(knownBase) ? knownBase : undefined);
  if (roles.weight !== undefined) planner.take(roles.weight, 'weight');
  if (roles.group !== undefined) planner.take(roles.group, 'group');
  if (baseScore !== undefined) planner.take(baseScore, 'baseScore');
  for (const name of new Set(roles.ignore)) {
    if (!schema || planner.has(name)) planner.take(name);
  }
}

/** The columns to read, each with its role. Features come in the order of the dataset. */
export function planColumns(file: FileColumns, reading: Reading): ColumnPlan[] {
  const { roles, schema: whole } = reading.options;
  const schema = whole && { ...whole, features: whole.features.filter((it) => !it.calendar) };
  const planner = new Planner(file, reading);
  takeRoles(planner, { ...reading.options, ...roles?.(file.names) }, schema);
  if (schema) takeModelFeatures(planner, schema);
  for (const name of schema ? [] : planner.free()) {
    const isIndex = isIndexName(name) && !Object.hasOwn(reading.options.types ?? {}, name);
    if (isIndex) {
      const advice = `to keep it, give ${reading.spellType(name, 'number')}`;
      reading.note({ column: name }, `The column is left out as an index; ${advice}.`);
    }
    planner.take(name, isIndex ? undefined : 'feature');
  }
  return [...planner.plans.values()].filter((plan) => plan !== undefined);
}
