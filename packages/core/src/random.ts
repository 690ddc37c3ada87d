// Counter-based randomness: a draw is a hash of a seed and a position. No draw depends on those
// before it, so results are the same in any order of work and after resuming.

import { log } from './math.js';

const GOLDEN_RATIO = 0x9e3779b9;
const TWO_TO_32 = 4294967296;

function scramble(input: number): number {
  let bits = Math.imul(input ^ (input >>> 16), 0x21f0aaad);
  bits = Math.imul(bits ^ (bits >>> 15), 0x735a2d97);
  return (bits ^ (bits >>> 15)) >>> 0;
}

function combine(seed: number, counter: number): number {
  return scramble(seed ^ scramble((counter + GOLDEN_RATIO) | 0));
}

/** An independent seed for one purpose, such as `deriveSeed(seed, 'rows', round)`. */
export function deriveSeed(seed: number, ...path: (number | string)[]): number {
  let derived = combine(seed >>> 0, Math.floor(seed / TWO_TO_32));
  for (const part of path) {
    if (typeof part === 'number') {
      derived = combine(derived, part);
      continue;
    }
    for (let index = 0; index < part.length; index++) {
      derived = combine(derived, part.charCodeAt(index));
    }
    // Marks the end of the word, or ('row', 115) would name the same stream as 'rows'.
    derived = combine(derived, -1);
  }
  return derived;
}

/** Draw number `index` of the stream that a derived seed names, uniform in [0, 1). */
export function uniformAt(seed: number, index: number): number {
  return combine(seed, index) / TWO_TO_32;
}

/** The draw that `uniformAt` gives, as 32 bits in a signed integer. It can serve as a seed too. */
export function bitsAt(seed: number, index: number): number {
  return combine(seed, index) | 0;
}

/** Draw number `index` of a stream of standard normals, by Marsaglia's polar method. */
export function normalAt(seed: number, index: number): number {
  const stream = combine(seed, index);
  for (let attempt = 0; ; attempt += 2) {
    const first = 2 * uniformAt(stream, attempt) - 1;
    const second = 2 * uniformAt(stream, attempt + 1) - 1;
    const square = first * first + second * second;
    if (square > 0 && square < 1) return first * Math.sqrt((-2 * log(square)) / square);
  }
}

/** The numbers 0 to `count - 1` in a random order. */
export function permutation(count: number, seed: number): Uint32Array {
  const order = new Uint32Array(count);
  for (let index = 0; index < count; index++) {
    const other = Math.floor(uniformAt(seed, index) * (index + 1));
    order[index] = order[other];
    order[other] = index;
  }
  return order;
}

/** `size` distinct numbers below `count`, in ascending order, every subset being equally likely. */
export function chooseSubset(count: number, size: number, seed: number): Uint32Array {
  const chosen = new Uint32Array(Math.min(size, count));
  let found = 0;
  for (let index = 0; found < chosen.length; index++) {
    const needed = chosen.length - found;
    if (uniformAt(seed, index) * (count - index) < needed) chosen[found++] = index;
  }
  return chosen;
}
