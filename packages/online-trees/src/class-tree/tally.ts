import type { DataReader, SavedData } from '@coppice/core';
import { readPositions } from '../saved.js';

/** The most that a class takes in a tally: three numbers, in a table that is at least 3/8 full. */
export const BYTES_PER_ENTRY = 64;

const EMPTY = -1;
/** A slot is a label, its weight and its sum, side by side so that a row touches one cache line. */
const SLOT = 3;
const NO_SLOTS: number[] = [];

/** One class in a tally. */
export interface TallyEntry {
  readonly label: number;
  readonly weight: number;
  readonly sum: number;
}

/** The weight of each class that a node has seen, and the sum of its scores: a hash table. */
export class Tally {
  size = 0;
  totalWeight = 0;
  totalSum = 0;
  /** The heaviest class: of equals, the first to have come that far. */
  heaviest = EMPTY;
  heaviestWeight = 0;
  private slots = NO_SLOTS;
  /** One less than the number of slots, which is a power of two. */
  private mask = -1;

  /** The position of a class, which is added if it is new. It holds until the next is added. */
  place(label: number): number {
    const found = this.size > 0 ? this.probe(label) : EMPTY;
    if (found !== EMPTY && this.slots[found] === label) return found;
    if (4 * ++this.size > 3 * (this.mask + 1)) this.enlarge();
    const position = this.probe(label);
    this.slots[position] = label;
    return position;
  }

  add(position: number, weight: number, score: number): void {
    const { slots } = this;
    slots[position + 1] += weight;
    slots[position + 2] += weight * score;
    this.totalWeight += weight;
    this.totalSum += weight * score;
    if (slots[position + 1] <= this.heaviestWeight) return;
    this.heaviest = slots[position];
    this.heaviestWeight = slots[position + 1];
  }

  /** Sets a new class to the very numbers that it had. The totals are the caller's to set. */
  restore({ label, weight, sum }: TallyEntry): void {
    const position = this.place(label);
    this.slots[position + 1] = weight;
    this.slots[position + 2] = sum;
  }

  /** The class's mean score less the mean of all, where a mean of nothing is 0. */
  lead(position: number): number {
    const own = this.slots[position + 2] / (this.slots[position + 1] || 1);
    return own - this.totalSum / (this.totalWeight || 1);
  }

  /** In the order of their labels, since that of the slots depends on their history. */
  entries(): TallyEntry[] {
    const { slots } = this;
    const entries: TallyEntry[] = [];
    for (let at = 0; at < slots.length; at += SLOT) {
      if (slots[at] === EMPTY) continue;
      entries.push({ label: slots[at], weight: slots[at + 1], sum: slots[at + 2] });
    }
    return entries.sort((first, second) => first.label - second.label);
  }

  /** The heavier half of the classes. A lone class stays. */
  halved(): Tally {
    if (this.size < 2) return this;
    const entries = this.entries().sort((first, second) => second.weight - first.weight);
    const kept = new Tally();
    for (const { label, weight, sum } of entries.slice(0, Math.ceil(this.size / 2))) {
      kept.add(kept.place(label), weight, sum / weight);
    }
    return kept;
  }

  /** The slot that has a label, or else the empty one where it would go. */
  private probe(label: number): number {
    const { slots, mask } = this;
    let slot = (Math.imul(label, 0x9e3779b1) >>> 8) & mask;
    while (slots[SLOT * slot] !== label && slots[SLOT * slot] !== EMPTY) slot = (slot + 1) & mask;
    return SLOT * slot;
  }

  private enlarge(): void {
    const old = this.slots;
    this.mask = Math.max(2 * this.mask + 1, 3);
    // Filled with a fraction first, so that the engine stores plain doubles from the start.
    const slots = new Array<number>(SLOT * (this.mask + 1)).fill(0.5);
    for (let at = 0; at < slots.length; at++) slots[at] = at % SLOT === 0 ? EMPTY : 0;
    this.slots = slots;
    for (let from = 0; from < old.length; from += SLOT) {
      if (old[from] === EMPTY) continue;
      const to = this.probe(old[from]);
      for (let part = 0; part < SLOT; part++) slots[to + part] = old[from + part];
    }
  }
}

/** Tallies as flat arrays. Totals are stored, since summing them anew would round differently. */
export function saveTallies(tallies: readonly Tally[]): SavedData {
  const entries = tallies.flatMap((tally) => tally.entries());
  return {
    sizes: Int32Array.from(tallies, ({ size }) => size),
    heaviest: Int32Array.from(tallies, ({ heaviest }) => heaviest),
    totals: Float64Array.from(tallies.flatMap((tally) => [tally.totalWeight, tally.totalSum])),
    labels: Int32Array.from(entries, ({ label }) => label),
    weights: Float64Array.from(entries, ({ weight }) => weight),
    sums: Float64Array.from(entries, ({ sum }) => sum),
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
      const [label, weight] = [labels[entry], weights[entry]];
      if (!(weight > 0)) reader.fail(`has an impossible class in node ${index}`);
      tally.restore({ label, weight, sum: sums[entry] });
      if (label !== heaviest[index]) continue;
      tally.heaviest = label;
      tally.heaviestWeight = weight;
    }
    tally.totalWeight = totals[2 * index];
    tally.totalSum = totals[2 * index + 1];
    const isSound = size === 0 || (tally.heaviest !== EMPTY && tally.totalWeight > 0);
    if (tally.size !== size || !isSound) reader.fail(`has impossible totals in node ${index}`);
    return tally;
  });
}
