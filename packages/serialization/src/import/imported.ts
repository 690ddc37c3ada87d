import {
  DataReader,
  describeValue,
  type Forest,
  type Link,
  type Model,
  packTrees,
  positionalName,
  readHeader,
  type Task,
} from '@coppice/core';
import type { Decoder } from '../codecs.js';
import { checkLimit } from '../limits.js';
import { refuseUnsupported } from '../refusals.js';

/** What an objective of another library predicts. */
export interface Objective {
  readonly task: Task;
  readonly link: Link;
}

/** The names of a library's objectives, separated by spaces, under what they predict. */
export type ObjectiveTable = readonly (Objective & { readonly names: string })[];

/** Looks an objective up, or refuses it by name. */
export function findObjective(library: string, table: ObjectiveTable, name: string): Objective {
  return (
    table.find(({ names }) => names.split(' ').includes(name)) ??
    refuseUnsupported(`${library}'s objective ${describeValue(name)} cannot be imported.`)
  );
}

/** An array of a foreign file, whose length is checked before anything is built from it. */
export function listOf(reader: DataReader, length?: number): unknown[] {
  const list: unknown[] = Array.isArray(reader.value)
    ? reader.value
    : reader.fail('must be a list');
  if (length !== undefined && list.length !== length) {
    reader.fail(`must have ${length} entries, but has ${list.length}`);
  }
  return list;
}

/** A list of whole numbers from `min` to `max`. */
export function integersOf(
  reader: DataReader,
  length?: number,
  min = 0,
  max = 0xffffffff,
): number[] {
  const list = listOf(reader, length) as number[];
  const misfit = list.findIndex((item) => !Number.isInteger(item) || item < min || item > max);
  if (misfit >= 0) reader.fail(`cannot hold ${describeValue(list[misfit])}`);
  return list;
}

/** Counts the bit sets of a model, whose size the size of its file does not bound. */
export class CategoryBudget {
  #words = 0;

  spend(words: number): void {
    this.#words += words;
    checkLimit('bytes of category sets', 4 * this.#words);
  }
}

/** All that an importer finds in a file. */
export interface Imported {
  readonly library: string;
  readonly objectiveName: string;
  readonly objective: Objective;
  readonly featureCount: number;
  readonly names?: readonly unknown[];
  /** The categories in the order of their codes, by feature, where the file has them. */
  readonly levels: ReadonlyMap<number, unknown[]>;
  readonly forest: Forest;
  readonly notes: readonly string[];
}

function describeFeatures({ featureCount, names, levels }: Imported): object[] {
  const isRounded = (level: unknown) => Number.isInteger(level) && !Number.isSafeInteger(level);
  return Array.from({ length: featureCount }, (_, feature) => {
    const name = names ? names[feature] : positionalName(feature);
    const known = levels.get(feature);
    if (!known) return { name, type: 'number' };
    checkLimit('values outside typed arrays', known.length);
    if (known.some(isRounded)) {
      refuseUnsupported(`Column ${describeValue(name)} has whole-number categories beyond 2^53.`);
    }
    return { name, type: 'category', levels: known };
  });
}

/** Makes the model the way a saved one is made, so that the same checks and codec apply. */
export function assembleImported(imported: Imported, decode: Decoder): Model {
  const { library, objectiveName, objective, forest, notes } = imported;
  const outputCount = forest.start.length;
  const hasOneTarget = objective.task === 'classification' || outputCount === 1;
  const targets = Array.from({ length: hasOneTarget ? 1 : outputCount }, (_, index) => ({
    name: hasOneTarget ? 'target' : `target${index}`,
    type: 'number',
  }));
  const isBinary = outputCount === 1 && objective.link === 'logistic';
  const header = {
    schema: { features: describeFeatures(imported), targets, positional: !imported.names },
    task: objective.task,
    link: objective.link,
    outputCount,
    classes: Array.from({ length: isBinary ? 2 : outputCount }, (_, label) => label),
    notes,
    settings: { importedFrom: library, objective: objectiveName },
  };
  const body = new DataReader({ ...forest, trees: packTrees(forest.trees) });
  return decode('tree-ensemble', '@coppice/core', readHeader(new DataReader(header)), body);
}
