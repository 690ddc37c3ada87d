/** The best split found so far for one node. */
export class Split {
  /** What splits compete by: the gain, less the penalty of a categorical one. */
  score = Number.NEGATIVE_INFINITY;
  gain = 0;
  feature = 0;
  threshold = 0;
  missingLeft = false;
  /** Only for a categorical split: bit c is set when level c goes left. */
  levelBits: Uint32Array | undefined = undefined;

  get isFound(): boolean {
    return this.score > Number.NEGATIVE_INFINITY;
  }

  goesLeft(value: number): boolean {
    if (Number.isNaN(value)) return this.missingLeft;
    const { levelBits } = this;
    if (!levelBits) return value <= this.threshold;
    return value < 32 * levelBits.length && ((levelBits[value >>> 5] >>> (value & 31)) & 1) === 1;
  }
}
