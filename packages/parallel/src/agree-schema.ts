// Brings shards that were built apart into the schema that one dataset of all their rows would have.

import {
  assembleDataset,
  type Column,
  type ColumnSchema,
  type Communicator,
  CoppiceError,
  columnValues,
  compareLabels,
  type Dataset,
  describeList,
  describeValue,
  FeatureEncoder,
  type Label,
  type Matrix,
  type Schema,
  type Steps,
  sparseMatrix,
} from '@coppice/core';
import { gatherValues } from './messages.js';

/** What one rank says of its rows. */
interface Outline {
  readonly rank: number;
  readonly schema: Schema;
  readonly roles: {
    readonly weights: boolean;
    readonly groups: boolean;
    readonly baseScore: boolean;
  };
}

/** A column as one rank has it. One with no value says nothing of its type. */
interface Sighting {
  readonly rank: number;
  readonly column: ColumnSchema;
}

function refuse(message: string): never {
  throw new CoppiceError('SCHEMA_MISMATCH', message);
}

/** A reader makes numbers of labels that all look like them, as those of one shard may by chance. */
function uniteLevels(lists: readonly (readonly Label[])[]): Label[] {
  const isText = (label: Label) => typeof label === 'string';
  const areUnmixed = lists.every((levels) => levels.every(isText) || !levels.some(isText));
  const all = lists.flat();
  const labels = areUnmixed && all.some(isText) ? all.map(String) : all;
  return [...new Map(labels.map((label) => [String(label), label])).values()].sort(compareLabels);
}

function uniteColumn(sightings: readonly Sighting[], fallback: ColumnSchema): ColumnSchema {
  if (sightings.length === 0) return fallback;
  const [first] = sightings;
  const { name, type } = first.column;
  const other = sightings.find(({ column }) => column.type !== type);
  if (other) {
    refuse(
      `Column ${describeValue(name)} is a ${type} on rank ${first.rank} but a ${other.column.type} ` +
        `on rank ${other.rank}. Declare its type on every rank, as with --type ${name}=category.`,
    );
  }
  if (type !== 'category') return first.column;
  return { name, type, levels: uniteLevels(sightings.map(({ column }) => column.levels ?? [])) };
}

function namesOf(columns: readonly ColumnSchema[]): string[] {
  return columns.map((column) => column.name);
}

/** The outline whose columns all ranks must have. Sparse rows without names may be narrower. */
function checkAlike(outlines: readonly Outline[]): Outline {
  const widthOf = ({ schema }: Outline) => schema.features.length;
  const model = outlines.reduce((widest, outline) =>
    widthOf(outline) > widthOf(widest) ? outline : widest,
  );
  for (const { rank, schema, roles } of outlines) {
    for (const side of schema.positional
      ? (['targets'] as const)
      : (['features', 'targets'] as const)) {
      const [own, wanted] = [schema, model.schema].map((it) => new Set(namesOf(it[side])));
      const odd = [...own, ...wanted].filter((name) => own.has(name) !== wanted.has(name));
      if (odd.length > 0)
        refuse(`Only one of the ranks ${rank} and ${model.rank} has ${describeList(odd)}.`);
    }
    const role = Object.entries(roles).find(
      ([name, has]) => has !== model.roles[name as keyof typeof roles],
    );
    if (role) refuse(`Only one of the ranks ${rank} and ${model.rank} has ${role[0]}.`);
  }
  return model;
}

function valuesOf(data: Dataset, side: 'features' | 'targets', name: string): Float64Array {
  const position = data.schema[side].findIndex((column) => column.name === name);
  return side === 'targets' ? data.targets[position].values : columnValues(data.features, position);
}

function* uniteColumns(
  communicator: Communicator,
  data: Dataset | undefined,
  outlines: readonly Outline[],
  side: 'features' | 'targets',
  wanted: readonly ColumnSchema[],
): Steps<ColumnSchema[]> {
  const sightings = new Map<string, Sighting[]>(wanted.map(({ name }) => [name, []]));
  for (const { rank, schema } of outlines) {
    for (const column of schema[side]) sightings.get(column.name)?.push({ rank, column });
  }
  const isDisputed = ({ name, type }: ColumnSchema) =>
    sightings.get(name)?.some(({ column }) => column.type !== type);
  const disputed = namesOf(wanted.filter(isDisputed));
  const ownBlanks = disputed.filter(
    (name) => data && valuesOf(data, side, name).every(Number.isNaN),
  );
  const blanks = yield* gatherValues(communicator, ownBlanks);
  return wanted.map((column) => {
    const seen = sightings.get(column.name) ?? [];
    return uniteColumn(
      seen.filter(({ rank }) => !blanks[rank].includes(column.name)),
      column,
    );
  });
}

function recodeTarget(data: Dataset, wanted: ColumnSchema): Column {
  const own = data.targets.find((target) => target.name === wanted.name) as Column;
  if (!own.levels || !wanted.levels) return { ...wanted, values: own.values };
  const codeOf = new Map(wanted.levels.map((level, code) => [String(level), code]));
  const codes = own.levels.map((level) => codeOf.get(String(level)) ?? Number.NaN);
  return { ...wanted, values: own.values.map((code) => codes[code] ?? Number.NaN) };
}

function alignFeatures(data: Dataset, schema: Schema): Matrix {
  const { features } = data;
  const columnCount = schema.features.length;
  if (features.layout === 'sparse' && schema.positional && features.columnCount < columnCount) {
    const added = schema.features.slice(features.columnCount);
    const wider = { ...data.schema, features: [...data.schema.features, ...added] };
    const widened = assembleDataset({
      ...data,
      schema: wider,
      features: sparseMatrix({ ...features, columnCount }),
    });
    return alignFeatures(widened, schema);
  }
  return new FeatureEncoder(schema).encode(data);
}

function emptyShard(schema: Schema, roles: Outline['roles']): Dataset {
  const none = new Float64Array(0);
  const columnCount = schema.features.length;
  return assembleDataset({
    rowCount: 0,
    schema,
    features: sparseMatrix({ columnCount, rowStarts: [0], columnIndices: [], values: none }),
    targets: schema.targets.map((target) => ({ ...target, values: none })),
    weights: roles.weights ? none : undefined,
    groupStarts: roles.groups ? Uint32Array.of(0) : undefined,
    baseScore: roles.baseScore ? none : undefined,
  });
}

/** This rank's rows in the schema of all ranks, or undefined if no rank has a row. */
export function* agreeOnSchema(
  communicator: Communicator,
  given?: Dataset,
): Steps<Dataset | undefined> {
  const data = given?.rowCount ? given : undefined;
  const own: Outline | undefined = data && {
    rank: communicator.rank,
    schema: data.schema,
    roles: {
      weights: Boolean(data.weights),
      groups: Boolean(data.groupStarts),
      baseScore: Boolean(data.baseScore),
    },
  };
  const outlines = (yield* gatherValues(communicator, own)).filter(
    (outline) => outline !== undefined,
  );
  if (outlines.length === 0) return undefined;
  const model = checkAlike(outlines);
  const features = yield* uniteColumns(
    communicator,
    data,
    outlines,
    'features',
    model.schema.features,
  );
  const targets = yield* uniteColumns(
    communicator,
    data,
    outlines,
    'targets',
    model.schema.targets,
  );
  const schema = { ...model.schema, features, targets };
  if (!data) return emptyShard(schema, model.roles);
  return assembleDataset({
    ...data,
    schema,
    features: alignFeatures(data, schema),
    targets: targets.map((target) => recodeTarget(data, target)),
  });
}
