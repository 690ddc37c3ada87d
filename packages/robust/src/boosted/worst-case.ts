// The least gain that an adversary can leave a second-order split, relaxed as in section 4.2 of
// the paper by Sharma, Kouvaros and Lomuscio.
//
// Let u be the Hessian sum on the left with its penalty, H that of both sides with theirs, and G the
// node's gradient sum. With the imbalance φ = (gradient sum on the left) - u G / H, the score
// Σ gradient² / Hessian of the two sides is G² / H + H φ² / (u (H - u)). The ambiguous rows that go
// left add (q, p) to the left sums, within a polygon. If φ has one sign on all of it, the least
// score is on the chain of three edges that faces φ = 0; otherwise the split gains nothing.

/** A calculator. Its inputs and results are fields, so that no number is boxed in a call. */
export class WorstCase {
  /** For the node: G / H, and H. */
  meanGradient = 0;
  curvature = 0;
  /** No ambiguous row's gradient over its Hessian is outside these. */
  leastRatio = 0;
  greatestRatio = 0;
  /** The sums of the rows that surely go left, the penalty included. */
  sureGradient = 0;
  sureCurvature = 0;
  /** The sums of the ambiguous rows: of their positive gradients, the negative, and the Hessians. */
  positive = 0;
  negative = 0;
  hessian = 0;
  /** `solve` stops as soon as it knows that `excess` is at most this. */
  floor = 0;

  /** The results: the least φ² / (u (H - u)), and the sums on the left that give it. */
  excess = 0;
  leftGradient = 0;
  leftCurvature = 0;

  /** The corners of the chain, as u and as φ times its sign. */
  readonly #curvatures = new Float64Array(4);
  readonly #imbalances = new Float64Array(4);
  #imbalance = 0;

  /** Returns whether `excess` is above the floor. Only then are the results complete. */
  solve(): boolean {
    const sign = this.sureGradient < this.meanGradient * this.sureCurvature ? -1 : 1;
    this.#placeCorners(sign);
    this.excess = Infinity;
    for (let corner = 0; corner < 4; corner++) {
      const imbalance = this.#imbalances[corner];
      const curvature = this.#curvatures[corner];
      if (imbalance <= 0) return false;
      if (imbalance * imbalance <= this.floor * curvature * (this.curvature - curvature))
        return false;
    }
    for (let edge = 0; edge < 3; edge++) this.#tryEdge(edge);
    this.leftGradient = sign * this.#imbalance + this.meanGradient * this.leftCurvature;
    return this.excess > this.floor && this.excess < Infinity;
  }

  /** With all gradients times `sign`, φ is positive at the origin and the chain is the lower one. */
  #placeCorners(sign: number): void {
    const { hessian } = this;
    const rising = sign > 0 ? this.positive : -this.negative;
    const falling = sign > 0 ? this.negative : -this.positive;
    const steepest = sign > 0 ? this.greatestRatio : -this.leastRatio;
    const flattest = sign > 0 ? this.leastRatio : -this.greatestRatio;
    const total = rising + falling;
    let first = 0;
    let second = 0;
    let lowest = 0;
    if (flattest < 0 && steepest > 0) {
      // Down at the least slope to the sum of the negative gradients, along it, and up to the end.
      first = Math.min(falling / flattest, hessian);
      second = Math.max(hessian - rising / steepest, first);
      lowest = falling;
    } else if (flattest === -Infinity) {
      lowest = steepest > flattest ? total - steepest * hessian : total;
    } else if (steepest > flattest) {
      // With gradients of one sign the polygon is a parallelogram.
      const steepPart = (total - flattest * hessian) / (steepest - flattest);
      first = Math.min(Math.max(hessian - steepPart, 0), hessian);
      second = first;
      lowest = flattest * first;
    }
    const mean = sign * this.meanGradient;
    const origin = sign * this.sureGradient - mean * this.sureCurvature;
    this.#curvatures[0] = this.sureCurvature;
    this.#curvatures[1] = this.sureCurvature + first;
    this.#curvatures[2] = this.sureCurvature + second;
    this.#curvatures[3] = this.sureCurvature + hessian;
    this.#imbalances[0] = origin;
    this.#imbalances[1] = origin + lowest - mean * first;
    this.#imbalances[2] = origin + lowest - mean * second;
    this.#imbalances[3] = origin + total - mean * hessian;
  }

  /** On a line that has φ = a at u = 0 and φ = b at u = H, the least is at u = H |a| / (|a| + |b|). */
  #tryEdge(edge: number): void {
    const from = this.#curvatures[edge];
    const length = this.#curvatures[edge + 1] - from;
    const rise = this.#imbalances[edge + 1] - this.#imbalances[edge];
    const atZero = this.#imbalances[edge] * length - rise * from;
    const atEnd = atZero + rise * this.curvature;
    const ideal = (this.curvature * Math.abs(atZero)) / (Math.abs(atZero) + Math.abs(atEnd));
    const along = length > 0 ? Math.min(Math.max((ideal - from) / length, 0), 1) : +(rise < 0);
    const curvature = from + along * length;
    const imbalance = this.#imbalances[edge] + along * rise;
    const spread = curvature * (this.curvature - curvature);
    if (!(imbalance * imbalance < this.excess * spread)) return;
    this.excess = (imbalance * imbalance) / spread;
    this.leftCurvature = curvature;
    this.#imbalance = imbalance;
  }
}
