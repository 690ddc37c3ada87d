// Many normal draws at once, by the ziggurat of Marsaglia and Tsang: layers of equal area cover the
// density, and 99 draws in 100 need one hash and one comparison.

import { exp, log } from './math.js';
import { bitsAt, uniformAt } from './random.js';

const LAYER_COUNT = 256;
const TAIL_START = 3.654152885361009;
const LAYER_AREA = 0.00492867323399;

const density = (x: number) => exp(-0.5 * x * x);

/** The half width of each layer from the bottom up. That of the first stands for the tail too. */
function tabulateWidths(): Float64Array {
  const widths = new Float64Array(LAYER_COUNT + 1);
  widths[0] = LAYER_AREA / density(TAIL_START);
  widths[1] = TAIL_START;
  for (let layer = 1; layer < LAYER_COUNT - 1; layer++) {
    widths[layer + 1] = Math.sqrt(-2 * log(LAYER_AREA / widths[layer] + density(widths[layer])));
  }
  return widths;
}

const WIDTHS = /* @__PURE__ */ tabulateWidths();
const HEIGHTS = /* @__PURE__ */ WIDTHS.map(density);

/** The low byte of a draw's bits is its layer, and the rest its place across that layer. */
function placeOf(bits: number): number {
  return ((bits >> 8) + 0.5) * (1 / 8388608) * WIDTHS[bits & 255];
}

function drawTail(stream: number): number {
  for (let attempt = 0; ; attempt += 2) {
    const excess = -log(1 - uniformAt(stream, attempt)) / TAIL_START;
    if (-2 * log(1 - uniformAt(stream, attempt + 1)) > excess * excess) return TAIL_START + excess;
  }
}

/** Settles a draw that fell where its layer sticks out past the one above. */
function drawAtEdge(firstBits: number): number {
  let bits = firstBits;
  for (let attempt = 0; ; attempt += 2) {
    const layer = bits & 255;
    const x = placeOf(bits);
    if (Math.abs(x) < WIDTHS[layer + 1]) return x;
    if (layer === 0) return Math.sign(x) * drawTail(bitsAt(firstBits, attempt));
    const rise = uniformAt(firstBits, attempt) * (HEIGHTS[layer + 1] - HEIGHTS[layer]);
    if (HEIGHTS[layer] + rise < density(x)) return x;
    bits = bitsAt(firstBits, attempt + 1);
  }
}

/**
 * Fills `target` with the draws from number `first` on of a stream of standard normals. It is
 * several times faster than `normalAt`, whose stream is another.
 */
export function fillNormals(target: Float64Array, seed: number, first = 0): void {
  const stream = seed | 0;
  for (let index = 0; index < target.length; index++) {
    const bits = bitsAt(stream, first + index);
    const x = placeOf(bits);
    target[index] = x;
    if (Math.abs(x) >= WIDTHS[(bits & 255) + 1]) target[index] = drawAtEdge(bits);
  }
}
