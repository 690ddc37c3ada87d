/** Work that a fit leaves behind for later ones. */
export interface Reusable {
  dispose(): void;
}

/** What cached work was made from: tables are compared by identity, and the rest by value. */
export type CacheKey = readonly unknown[];

/**
 * Keeps what fits on the same tables have in common, such as their bins. Pass it as `cache` to each
 * of them, leave the tables unchanged meanwhile, and dispose of it at the end. Models do not change.
 */
export class FitCache {
  readonly #capacity: number;
  readonly #entries: { readonly key: CacheKey; readonly value: Reusable }[] = [];
  #reuseCount = 0;
  #isClosed = false;

  /** Past `capacity` entries, the one that was unused longest goes. */
  constructor(capacity = 16) {
    this.#capacity = capacity;
  }

  /** How often a fit found its work done. */
  get reuseCount(): number {
    return this.#reuseCount;
  }

  /** Removes an entry and hands it over, so that no two fits hold it at once. */
  take<Value extends Reusable>(key: CacheKey): Value | undefined {
    const isSame = (other: CacheKey) =>
      other.length === key.length && other.every((part, index) => part === key[index]);
    const position = this.#entries.findIndex((entry) => isSame(entry.key));
    if (position < 0) return undefined;
    this.#reuseCount++;
    return this.#entries.splice(position, 1)[0].value as Value;
  }

  /** Takes over a value, and disposes of it in time. */
  keep(key: CacheKey, value: Reusable): void {
    this.#entries.push({ key, value });
    if (this.#isClosed || this.#entries.length > this.#capacity) {
      this.#entries.shift()?.value.dispose();
    }
  }

  /** Frees every entry. */
  dispose(): void {
    this.#isClosed = true;
    for (const { value } of this.#entries.splice(0)) value.dispose();
  }
}
