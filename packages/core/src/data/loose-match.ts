import type { Label } from './schema.js';

/** What is equal for texts that differ only in case, spaces or their Unicode form. */
export function looseKey(text: Label): string {
  return String(text).normalize('NFKC').toUpperCase().replace(/\s/g, '');
}

/** Looks up the position of the one entry of `texts` that shares its `looseKey` with a text. */
export function looseFinder(texts: readonly Label[]): (text: Label) => number | undefined {
  let positions: Map<string, number | undefined> | undefined;
  return (text) => {
    if (!positions) {
      positions = new Map();
      for (const [position, key] of texts.map(looseKey).entries()) {
        positions.set(key, positions.has(key) ? undefined : position);
      }
    }
    return positions.get(looseKey(text));
  };
}
