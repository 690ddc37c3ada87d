import {
  type ColumnSchema,
  checkTargetDomain,
  compareLabels,
  type DataReader,
  type Dataset,
  encodeTargets,
  type Label,
  type ModelHeader,
  type SavedData,
  type Task,
} from '@coppice/core';
import { readPositions } from '../saved.js';
import type { Outcome } from './engine.js';

/** Writes the labels of one row into an outcome, and numbers those that are new. */
export type LabelReader = (row: number, outcome: Outcome) => void;

/** Numbers the classes of a stream, or the names of its 0/1 targets, as they first appear. */
export class LabelSpace {
  readonly labels: Label[] = [];
  readonly #numbers = new Map<string, number>();
  /** The column of the classes, without its levels. */
  #target?: ColumnSchema;
  /** The first labels, whose order a fit has fixed. */
  #fixedCount = 0;

  constructor(private readonly task: Task) {}

  /** Fixes the order of the classes, before any row. */
  declare(classes: readonly Label[]): void {
    for (const label of classes) this.#find(label);
    this.#fixedCount = classes.length;
  }

  /** Checks the targets of a table. Nothing changes until the reader is called. */
  reader(data: Dataset): LabelReader {
    if (this.task === 'clustering') return () => undefined;
    const targets = encodeTargets(data, this.task);
    const { classes, values, names } = targets;
    if (classes) {
      const numbers = new Int32Array(classes.length).fill(-1);
      const [{ name, type }] = data.targets;
      return (row, outcome) => {
        const position = values[row];
        if (numbers[position] < 0) numbers[position] = this.#find(classes[position]);
        this.#target ??= { name, type };
        outcome.label = numbers[position];
      };
    }
    for (const column of names.keys()) {
      checkTargetDomain(targets, '0 or 1', (value) => value === 0 || value === 1, column);
    }
    let numbers: number[] | undefined;
    return (row, outcome) => {
      numbers ??= names.map((name) => this.#find(name));
      const own = numbers.filter((_, column) => values[row * names.length + column] === 1);
      outcome.labels = own.sort((first, second) => first - second);
    };
  }

  /** The number of the label behind each output of a model. */
  outputOrder(): Int32Array {
    const order = Int32Array.from(this.labels.keys());
    if (this.task !== 'classification' || this.#fixedCount === order.length) return order;
    return order.sort((first, second) => compareLabels(this.labels[first], this.labels[second]));
  }

  /** The target columns of a model's schema. */
  get columns(): ColumnSchema[] {
    if (!this.#target) return this.labels.map((name) => ({ name: String(name), type: 'number' }));
    if (
      this.labels.every((label) => typeof label !== 'string') &&
      this.#target.type !== 'category'
    ) {
      return [this.#target];
    }
    const levels = [...this.labels].sort(compareLabels);
    return [{ name: this.#target.name, type: 'category', levels }];
  }

  /** Everything but the labels, which the model's header holds. */
  toData(): SavedData {
    return { order: this.outputOrder(), fixedCount: this.#fixedCount };
  }

  restore(reader: DataReader, { classes, schema }: Pick<ModelHeader, 'classes' | 'schema'>): void {
    const outputs = classes ?? schema.targets.map(({ name }) => name);
    const order = readPositions(reader.field('order'), outputs.length);
    if (order.length !== outputs.length || new Set(order).size !== order.length) {
      reader.fail('must number each label once');
    }
    if (classes && schema.targets.length !== 1) reader.fail('needs one target column');
    const outputOf = Array.from(order.keys()).sort((first, second) => order[first] - order[second]);
    for (const output of outputOf) this.#find(outputs[output]);
    this.#target = classes && { name: schema.targets[0].name, type: schema.targets[0].type };
    this.#fixedCount = reader.field('fixedCount').integer(0, order.length);
  }

  #find(label: Label): number {
    const known = this.#numbers.get(String(label));
    if (known !== undefined) return known;
    this.#numbers.set(String(label), this.labels.length);
    return this.labels.push(label) - 1;
  }
}
