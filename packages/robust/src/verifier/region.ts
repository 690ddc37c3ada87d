import type { Reachable } from './reachable.js';

/** A part of the box, with only the nodes that still divide it. Slots are as in `Reachable`. */
export class Region {
  /** By variable: its first and last cell. */
  readonly low: Int32Array;
  readonly high: Int32Array;
  nodeCount = 0;
  readonly cut: Int32Array;
  readonly left: Int32Array;
  readonly right: Int32Array;
  /** What a tree pays to take each side of a node; see `Relaxation`. */
  readonly leftPrice: Float64Array;
  readonly rightPrice: Float64Array;
  /** The trees that still have a choice, and the sum of the others. */
  readonly roots: number[] = [];
  constant = 0;
  /** The variables that some node cuts. */
  readonly variables: number[] = [];

  constructor(
    readonly capacity: number,
    variableCount: number,
  ) {
    this.low = new Int32Array(variableCount);
    this.high = new Int32Array(variableCount);
    this.cut = new Int32Array(capacity);
    this.left = new Int32Array(capacity);
    this.right = new Int32Array(capacity);
    this.leftPrice = new Float64Array(capacity);
    this.rightPrice = new Float64Array(capacity);
  }

  /** The whole box, with every node, for the sum of the trees in `roots`. */
  static of(reachable: Reachable, roots: readonly number[]): Region {
    const { cut, left, right, firstCell } = reachable;
    const region = new Region(cut.length, firstCell.length - 1);
    region.low.set(firstCell.slice(0, -1));
    region.high.set(firstCell.slice(1).map((end) => end - 1));
    region.nodeCount = cut.length;
    region.cut.set(cut);
    region.left.set(left);
    region.right.set(right);
    for (const root of roots) region.roots.push(root);
    return region;
  }
}

/** Makes regions of parts of others. */
export class Restrictor {
  readonly #leafValues: Float64Array;
  readonly #variableOfCell: Int32Array;
  readonly #isReached: Uint8Array;
  readonly #newSlots: Int32Array;
  readonly #isCut: Uint8Array;

  constructor(reachable: Reachable, leafValues: Float64Array) {
    const slotCount = leafValues.length + reachable.cut.length;
    this.#leafValues = leafValues;
    this.#variableOfCell = new Int32Array(reachable.variableOfCell);
    this.#isReached = new Uint8Array(slotCount);
    this.#newSlots = new Int32Array(slotCount);
    for (let leaf = 0; leaf < leafValues.length; leaf++) this.#newSlots[leaf] = leaf;
    this.#isCut = new Uint8Array(reachable.features.length);
  }

  /** Fills `part`, whose cells are set already, with what is left of `whole` there. */
  restrict(whole: Region, part: Region): void {
    this.#markReached(whole, part);
    this.#copyReached(whole, part);
    part.constant = whole.constant;
    part.roots.length = 0;
    for (const root of whole.roots) {
      const slot = this.#newSlots[root];
      if (slot < this.#leafValues.length) part.constant += this.#leafValues[slot];
      else part.roots.push(slot);
    }
  }

  #markReached({ cut, left, right, nodeCount, roots }: Region, { low, high }: Region): void {
    const isReached = this.#isReached;
    const leafCount = this.#leafValues.length;
    isReached.fill(0, leafCount, leafCount + nodeCount);
    for (const root of roots) isReached[root] = 1;
    for (let node = nodeCount - 1; node >= 0; node--) {
      if (!isReached[leafCount + node]) continue;
      const variable = this.#variableOfCell[cut[node]];
      if (low[variable] < cut[node]) isReached[left[node]] = 1;
      if (high[variable] >= cut[node]) isReached[right[node]] = 1;
    }
  }

  #copyReached(whole: Region, part: Region): void {
    const newSlots = this.#newSlots;
    const leafCount = this.#leafValues.length;
    let count = 0;
    part.variables.length = 0;
    for (let node = 0; node < whole.nodeCount; node++) {
      if (!this.#isReached[leafCount + node]) continue;
      const cut = whole.cut[node];
      const variable = this.#variableOfCell[cut];
      const left = newSlots[part.low[variable] < cut ? whole.left[node] : whole.right[node]];
      const right = newSlots[part.high[variable] >= cut ? whole.right[node] : whole.left[node]];
      if (left === right) {
        newSlots[leafCount + node] = left;
        continue;
      }
      part.cut[count] = cut;
      part.left[count] = left;
      part.right[count] = right;
      part.leftPrice[count] = whole.leftPrice[node];
      part.rightPrice[count] = whole.rightPrice[node];
      newSlots[leafCount + node] = leafCount + count++;
      if (!this.#isCut[variable]) part.variables.push(variable);
      this.#isCut[variable] = 1;
    }
    part.nodeCount = count;
    for (const variable of part.variables) this.#isCut[variable] = 0;
  }
}
