/** The stable reasons for which Coppice refuses something. */
export type ErrorCode =
  | 'INVALID_OPTION'
  | 'INVALID_DATA'
  | 'INVALID_TARGET'
  | 'SCHEMA_MISMATCH'
  | 'INVALID_MODEL'
  | 'UNSUPPORTED'
  | 'DIVERGED'
  | 'ABORTED'
  | 'OUT_OF_MEMORY'
  | 'BACKEND_UNAVAILABLE'
  | 'RANK_FAILED'
  | 'IO';

const BRAND = /* @__PURE__ */ Symbol.for('coppice.error');

/** The one error class of Coppice. Branch on `code`; the message is for people. */
export class CoppiceError extends Error {
  override readonly name = 'CoppiceError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** Makes `instanceof` hold when a program loads both the ESM and the CommonJS build. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return hasBrand(value, BRAND);
  }
}

/** Whether `value` is an object that carries the given registered symbol. */
export function hasBrand(value: unknown, brand: symbol): boolean {
  return typeof value === 'object' && value !== null && brand in value;
}

const LONGEST_QUOTE = 60;

/** A short, safe rendering of any value for an error message. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') {
    const shown = value.length > LONGEST_QUOTE ? `${value.slice(0, LONGEST_QUOTE)}…` : value;
    return JSON.stringify(shown);
  }
  if (typeof value === 'function') return 'a function';
  if (typeof value !== 'object' || value === null) return String(value);
  if (Array.isArray(value)) return `an array of length ${value.length}`;
  if (value instanceof Date) return 'a date';
  if (ArrayBuffer.isView(value)) return `a typed array (${value.constructor.name})`;
  return 'an object';
}

const LONGEST_LIST = 12;

/** The first few of `values`, quoted and joined, for an error message. */
export function describeList(values: readonly unknown[]): string {
  const shown = values.slice(0, LONGEST_LIST).map(describeValue).join(', ');
  const hidden = values.length - LONGEST_LIST;
  return hidden > 0 ? `${shown} and ${hidden} more` : shown;
}
