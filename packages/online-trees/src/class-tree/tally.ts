import type { DataReader, SavedData } from '@coppice/core';
import { readPositions } from '../saved.js';

/** About what a class takes in a tally: a map entry and three list items, with room to grow. */
export const BYTES_PER_ENTRY = 80;

/** The weight of each class that a node has seen, and the sum of its scores. */
export class Tally {
  readonly labels: number[] = [];
  readonly weights: number[] = [];
  readonly sums: number[] = [];
  totalWeight = 0;
  totalSum = 0;
  /** The position of the heaviest class: of equals, the first to have come that far. */
  heaviest = 0;
  readonly #positions = new Map<number, number>();

  /** The position of a class, or undefined if it has not been seen. */
  find(label: number): number | undefined {
    return this.#positions.get(label);
  }

  /** The position of a class that is new. */
  open(label: number): number {
    this.#positions.set(label, this.labels.length);
    this.weights.push(0);
    this.sums.push(0);
    return this.labels.push(label) - 1;
  }

  add(position: number, weight: number, score: number): void {
    this.weights[position] += weight;
    this.sums[position] += weight * score;
    this.totalWeight += weight;
    this.totalSum += weight * score;
    if (this.weights[position] > this.weights[this.heaviest]) this.heaviest = position;
  }

  /** The class's mean score less the mean of all, where a mean of nothing is 0. */
  lead(position: number): number {
    return (
      this.sums[position] / (this.weights[position] || 1) - this.totalSum / (this.totalWeight || 1)
    );
  }

  /** The heavier half of the classes. A lone class stays. */
  halved(): Tally {
    const { labels, weights, sums } = this;
    const order = [...labels.keys()].sort((first, second) => weights[second] - weights[first]);
    const kept = new Tally();
    for (const at of order.slice(0, Math.ceil(order.length / 2))) {
      kept.add(kept.open(labels[at]), weights[at], sums[at] / weights[at]);
    }
    return kept;
  }
}

/** Tallies as flat arrays. Totals are stored, since summing them anew would round differently. */
export function saveTallies(tallies: readonly Tally[]): SavedData {
  return {
    sizes: Int32Array.from(tallies, ({ labels }) => labels.length),
    heaviest: Int32Array.from(tallies, ({ heaviest }) => heaviest),
    totals: Float64Array.from(tallies.flatMap((tally) => [tally.totalWeight, tally.totalSum])),
    labels: Int32Array.from(tallies.flatMap(({ labels }) => labels)),
    weights: Float64Array.from(tallies.flatMap(({ weights }) => weights)),
    sums: Float64Array.from(tallies.flatMap(({ sums }) => sums)),
  };
}

export function readTallies(reader: DataReader, count: number, labelCount: number): Tally[] {
  const labels = readPositions(reader.field('labels'), labelCount);
  const sizes = reader.field('sizes').array(Int32Array, count);
  const heaviest = reader.field('heaviest').array(Int32Array, count);
  const totals = reader.field('totals').finiteArray(2 * count);
  const weights = reader.field('weights').finiteArray(labels.length);
  const sums = reader.field('sums').finiteArray(labels.length);
  let entry = 0;
  return Array.from(sizes, (size, index) => {
    const tally = new Tally();
    for (const end = entry + size; entry < end; entry++) {
      const isNew = tally.find(labels[entry]) === undefined;
      if (!isNew || !(weights[entry] > 0)) reader.fail(`has an impossible class in node ${index}`);
      const position = tally.open(labels[entry]);
      tally.weights[position] = weights[entry];
      tally.sums[position] = sums[entry];
    }
    tally.heaviest = heaviest[index];
    tally.totalWeight = totals[2 * index];
    tally.totalSum = totals[2 * index + 1];
    if (size > 0 ? !(tally.weights[tally.heaviest] <= tally.totalWeight * 1.001) : tally.heaviest) {
      reader.fail(`has impossible totals in node ${index}`);
    }
    return tally;
  });
}
