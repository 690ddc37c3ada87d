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
import { BATCH_ROWS } from '../table/read-table.js';
import type { ByteSource } from '../text/bytes.js';
import { lineBlocks } from '../text/lines.js';
import { LabelReader, labelName } from './labels.js';
import { LibsvmRows, tokensOf } from './rows.js';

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

/** Reads LIBSVM text into sparse datasets. */
export class LibsvmReader {
  readonly #labels: LabelReader;
  readonly #baseScore?: string;
  readonly #model?: ReturnType<typeof findModelColumns>;
  /** No batch is narrower than the one before. */
  #width: number;

  constructor(
    readonly source: ByteSource,
    readonly reading: Reading,
  ) {
    const { schema, weight, group, baseScore } = reading.options;
    this.#labels = new LabelReader(reading);
    this.#baseScore = baseScore ?? schema?.baseScore?.name;
    this.#model = schema && findModelColumns(schema, [weight, group, this.#baseScore], reading);
    this.#width = this.#model?.width ?? 0;
  }

  async whole(): Promise<FileDataset> {
    const { value } = await this.#inBatchesOf(Number.POSITIVE_INFINITY).next();
    return value;
  }

  batches(): AsyncGenerator<FileDataset> {
    return this.#inBatchesOf(this.reading.options.batchRows ?? BATCH_ROWS);
  }

  async *#inBatchesOf(size: number): AsyncGenerator<FileDataset> {
    const { reading } = this;
    const width = reading.options.openEnded ? undefined : this.#model?.width;
    let rows = new LibsvmRows(reading, width);
    for await (const block of lineBlocks(this.source, reading, true)) {
      for (const [offset, text] of block.text.split('\n').entries()) {
        const tokens = tokensOf(text);
        if (tokens.length === 0) continue;
        if (rows.lines.length === size) {
          reading.isPartial = true;
          yield await this.#build(rows);
          rows = new LibsvmRows(reading, width);
        }
        rows.add(tokens, block.line + offset);
      }
    }
    if (rows.lines.length === 0 && !this.#model) reading.fail({}, 'The data has no rows.');
    yield await this.#build(rows);
  }

  async #build(rows: LibsvmRows): Promise<FileDataset> {
    const { reading } = this;
    const { schema, weight, ignore = [], types = {} } = reading.options;
    const targets = await this.#labels.read(rows);
    const featureTypes = Object.entries(types).filter(([column]) => column !== labelName(reading));
    const roles = {
      weight,
      baseScore: this.#baseScore,
      group: chooseGroup(rows, reading),
      ignore: this.#model?.unused ?? ignore.filter((column) => column !== QUERY),
      types: schema ? {} : Object.fromEntries(featureTypes),
    };
    const cells = rows.toMatrix(this.#width);
    this.#width = cells.columnCount;
    return withSource(reading.takeSource('libsvm', rows.lines.view()), () => {
      const data = dataset(cells, roles);
      const positional = schema?.positional ?? true;
      return {
        ...data,
        targets,
        schema: { ...data.schema, positional, targets: targets.map(schemaOf) },
      };
    });
  }
}
