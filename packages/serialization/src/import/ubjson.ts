import { checkLimit } from '../limits.js';
import { refuseDamaged } from '../refusals.js';
import { decodeText } from '../text.js';

/** Reads Universal Binary JSON, draft 12, whose numbers are big-endian. */
class UbjsonParser {
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  #position = 0;
  #valueCount = 0;
  #containerCount = 0;

  constructor(bytes: Uint8Array) {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset);
  }

  document(): unknown {
    const value = this.#value(this.#marker(), 1);
    if (this.#position < this.#bytes.length) this.#fail('goes on after its end');
    return value;
  }

  #fail(problem: string): never {
    return refuseDamaged(`its UBJSON ${problem} at byte ${this.#position}`);
  }

  /** Steps over `count` bytes, and returns where they begin. */
  #take(count: number): number {
    if (count > this.#bytes.length - this.#position) this.#fail('is cut short');
    this.#position += count;
    return this.#position - count;
  }

  #marker(): string {
    return String.fromCharCode(this.#bytes[this.#take(1)]);
  }

  #skip(marker: string): boolean {
    const isNext = this.#bytes[this.#position] === marker.charCodeAt(0);
    if (isNext) this.#position++;
    return isNext;
  }

  #number(marker: string): number {
    const view = this.#view;
    if (marker === 'd') return view.getFloat32(this.#take(4));
    if (marker === 'l') return view.getInt32(this.#take(4));
    if (marker === 'U') return view.getUint8(this.#take(1));
    if (marker === 'L') return Number(view.getBigInt64(this.#take(8)));
    if (marker === 'i') return view.getInt8(this.#take(1));
    if (marker === 'I') return view.getInt16(this.#take(2));
    if (marker === 'D') return view.getFloat64(this.#take(8));
    return this.#fail('has an unknown type');
  }

  #length(): number {
    const length = this.#number(this.#marker());
    if (!Number.isInteger(length) || length < 0) this.#fail('has an impossible length');
    return length;
  }

  #string(): string {
    return decodeText(this.#bytes.subarray(this.#take(this.#length()), this.#position));
  }

  #value(marker: string, depth: number): unknown {
    if (marker === '[') return this.#container(']', depth);
    if (marker === '{')
      return Object.fromEntries(this.#container('}', depth) as [string, unknown][]);
    if (marker === 'S') return this.#string();
    if (marker === 'T' || marker === 'F') return marker === 'T';
    return marker === 'Z' ? null : this.#number(marker);
  }

  /** The items of a list, or the entries of an object. */
  #container(closer: string, depth: number): unknown[] {
    checkLimit('levels of nesting', depth);
    checkLimit('objects and lists', ++this.#containerCount);
    const type = this.#skip('$') ? this.#marker() : undefined;
    const count = this.#skip('#') ? this.#length() : undefined;
    // Nulls and booleans of a declared type take no bytes, so even a short file could ask for many.
    if (count && count > this.#bytes.length - this.#position) this.#fail('is cut short');
    if (type && 'ZTF'.includes(type)) this.#fail('has an unknown type');
    const items: unknown[] = [];
    while (count === undefined ? !this.#skip(closer) : items.length < count) {
      checkLimit('values', ++this.#valueCount);
      const name = closer === '}' ? this.#string() : undefined;
      if (name !== undefined) checkLimit('objects and lists', ++this.#containerCount);
      const value = this.#value(type ?? this.#marker(), depth + 1);
      items.push(name === undefined ? value : [name, value]);
    }
    return items;
  }
}

/** The plain values of a UBJSON document that is within the limits. */
export function parseUbjson(bytes: Uint8Array): unknown {
  return new UbjsonParser(bytes).document();
}
