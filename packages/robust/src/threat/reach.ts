/** The sides of a split that a value can take, as bits. */
export const LEFT = 1;
export const RIGHT = 2;

/** What a `Reach` is made of. Absent parts allow nothing. */
export interface ReachParts {
  readonly down?: number;
  readonly up?: number;
  readonly min?: number;
  readonly max?: number;
  /** For booleans and dates, which move in whole steps. */
  readonly isWhole?: boolean;
  /** For categories: the codes that a code can become, itself included. */
  readonly changes?: ReadonlyMap<number, readonly number[]>;
  /** For categories that can become any level: all the codes. */
  readonly anyLevel?: readonly number[];
}

/**
 * Where an adversary can take the values of one column. Every trainer and the verifier ask this
 * class, so they round alike: a value can go left of a threshold when `lower(value) <= threshold`,
 * and right when `upper(value) > threshold`. Both ends rise with the value. NaN never moves.
 */
export class Reach {
  readonly down: number;
  readonly up: number;
  readonly isWhole: boolean;
  readonly #min: number;
  readonly #max: number;

  constructor(readonly parts: ReachParts = {}) {
    this.down = parts.down ?? 0;
    this.up = parts.up ?? 0;
    this.isWhole = parts.isWhole ?? false;
    this.#min = parts.min ?? -Infinity;
    this.#max = parts.max ?? Infinity;
  }

  get changesLevels(): boolean {
    return this.parts.changes !== undefined || this.parts.anyLevel !== undefined;
  }

  lower(value: number): number {
    const moved = Math.max(this.down === Infinity ? -Infinity : value - this.down, this.#min);
    return Math.min(this.isWhole ? Math.ceil(moved) : moved, value);
  }

  upper(value: number): number {
    const moved = Math.min(this.up === Infinity ? Infinity : value + this.up, this.#max);
    return Math.max(this.isWhole ? Math.floor(moved) : moved, value);
  }

  /** The codes that a category can take, or undefined if it stays as it is. */
  levels(code: number): readonly number[] | undefined {
    return Number.isNaN(code) ? undefined : (this.parts.anyLevel ?? this.parts.changes?.get(code));
  }

  /** With its finite limits multiplied. They stay finite, so they never move an infinite value. */
  scaled(scale: number): Reach {
    const times = (limit: number) =>
      limit === Infinity ? limit : Math.min(limit * scale, Number.MAX_VALUE);
    return new Reach({ ...this.parts, down: times(this.down), up: times(this.up) });
  }
}
