import {
  type DatasetOptions,
  dataset,
  describeValue,
  positionalName,
  type Schema,
  schemaOf,
} from '@coppice/core';
import type { Reading } from '../reading.js';
import { type FileDataset, withSource } from '../source.js';
import type { ByteSource } from '../text/bytes.js';
import { lineBlocks } from '../text/lines.js';
import { labelName, readLabels } from './labels.js';
import { LibsvmRows } from './rows.js';

/** What roles call the query ids. */
const QUERY = 'qid';

function indexOfName(name?: string): number {
  return /^x(?:0|[1-9]\d{0,7})$/.test(name ?? '') ? Number(name?.slice(1)) : -1;
}

/** The width that a model needs of a file, and the columns below that width that it does not. */
function findModelColumns(schema: Schema, roles: (string | undefined)[], reading: Reading) {
  const names = schema.features.map((column) => column.name);
  const foreign = names.find((name) => indexOfName(name) < 0);
  if (foreign !== undefined) {
    const problem = `The model needs the column ${describeValue(foreign)}, but LIBSVM has no names.`;
    reading.fail({}, problem, 'SCHEMA_MISMATCH');
  }
  const used = new Set([...names, ...roles].map(indexOfName));
  const width = [...used].reduce((most, index) => Math.max(most, index + 1), 0);
  const indices = Array.from({ length: width }, (_, index) => index);
  return { width, unused: indices.filter((index) => !used.has(index)).map(positionalName) };
}

function chooseGroup(rows: LibsvmRows, reading: Reading): DatasetOptions['group'] {
  const { group, ignore, targets } = reading.options;
  if (group !== undefined && group !== QUERY) return group;
  const isWanted = group === QUERY || (!ignore?.includes(QUERY) && targets?.length !== 0);
  if (isWanted && rows.queries.some((query) => query !== undefined)) return rows.queries;
  if (group === QUERY) reading.fail({}, 'No line has a qid.', 'SCHEMA_MISMATCH');
  return undefined;
}

/** Reads LIBSVM text into a sparse dataset. */
export async function readLibsvm(source: ByteSource, reading: Reading): Promise<FileDataset> {
  const { schema, name, weight, group, ignore = [], types = {} } = reading.options;
  const baseScore = reading.options.baseScore ?? schema?.baseScore?.name;
  const model = schema && findModelColumns(schema, [weight, group, baseScore], reading);
  const rows = new LibsvmRows(reading, model?.width);
  for await (const block of lineBlocks(source, reading)) rows.add(block);
  if (rows.lines.length === 0 && !schema) reading.fail({}, 'The data has no rows.');

  const targets = await readLabels(rows, reading);
  const featureTypes = Object.entries(types).filter(([column]) => column !== labelName(reading));
  const roles = {
    weight,
    baseScore,
    group: chooseGroup(rows, reading),
    ignore: model?.unused ?? ignore.filter((column) => column !== QUERY),
    types: schema ? {} : Object.fromEntries(featureTypes),
  };
  const lines = rows.lines.view();
  return withSource({ name, format: 'libsvm', lines, notes: reading.notes }, () => {
    const data = dataset(rows.toMatrix(), roles);
    const positional = schema?.positional ?? true;
    return {
      ...data,
      targets,
      schema: { ...data.schema, positional, targets: targets.map(schemaOf) },
    };
  });
}
