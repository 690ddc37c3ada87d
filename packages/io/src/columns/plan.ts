import {
  type ColumnSchema,
  describeList,
  describeValue,
  positionalName,
  type Schema,
} from '@coppice/core';
import { namedTargets, type Roles } from '../options.js';
import { countOf, type Reading } from '../reading.js';
import type { ColumnPlan } from './column-scan.js';

/** The columns that a file has. */
export interface FileColumns {
  readonly names: readonly string[];
  /** Whether the names were made up because the file has none. */
  readonly positional: boolean;
  /** Added to the message about a column that is absent. */
  readonly advice?: string;
}

/** Hands out the columns of a file by role. */
class Planner {
  /** By the name in the file. Ignored columns map to undefined. */
  readonly plans = new Map<string, ColumnPlan | undefined>();
  readonly #names: ReadonlySet<string>;
  readonly #types: Map<string, ColumnPlan['type']>;

  constructor(
    readonly file: FileColumns,
    readonly reading: Reading,
  ) {
    this.#names = new Set(file.names);
    this.#types = new Map(Object.entries(reading.options.types ?? {}));
  }

  has(name: string): boolean {
    return this.#names.has(name);
  }

  require(name: string): void {
    if (this.has(name)) return;
    const fold = (text: string) => text.normalize().toLowerCase().replace(/[\s_]/g, '');
    const near = this.file.names.find((other) => fold(other) === fold(name));
    const offer =
      near === undefined
        ? `The columns are ${describeList(this.file.names)}.${this.file.advice ?? ''}`
        : `The nearest is ${describeValue(near)}.`;
    this.reading.fail({}, `There is no column ${describeValue(name)}. ${offer}`, 'SCHEMA_MISMATCH');
  }

  take(name: string, role?: ColumnPlan['role'], known?: ColumnSchema): void {
    this.require(name);
    if (this.plans.has(name)) {
      this.reading.fail({ column: name }, 'The column is given two roles.', 'INVALID_OPTION');
    }
    this.plans.set(name, role && this.#plan(name, role, known));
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
  const isPresent = ({ name }: ColumnSchema) => names.has(name);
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
  const targets = findModelTargets(planner, schema);
  const free = planner.free().filter((name) => !targets.includes(name));
  if (matchesByName(planner, schema, free)) {
    for (const feature of features) planner.take(feature.name, 'feature', feature);
    return;
  }
  const wanted = `The model takes ${countOf(features.length, 'column')} by position`;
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
  const { schema, types, roles } = reading.options;
  const planner = new Planner(file, reading);
  takeRoles(planner, { ...reading.options, ...roles?.(file.names) }, schema);
  if (schema) {
    takeModelFeatures(planner, schema);
  } else {
    for (const name of Object.keys(types ?? {})) planner.require(name);
    for (const name of planner.free()) planner.take(name, 'feature');
  }
  return [...planner.plans.values()].filter((plan) => plan !== undefined);
}
