/** The shapes of a factor: x − knot, (x − knot)₊ and (knot − x)₊. */
export const SHAPES = ['linear', 'above', 'below'] as const;

export type Shape = (typeof SHAPES)[number];

/**
 * An earlier term times one more factor. A basis lists these; its term 0, the intercept, is not
 * listed, so entry i is term i + 1.
 */
export type Term = {
  readonly parent: number;
  readonly column: number;
  readonly shape: Shape;
  /** In the preprocessor's units. A linear factor starts from the least training value. */
  readonly knot: number;
};

/** The value of a term's own factor at x. */
export function factorAt({ shape, knot }: Term, x: number): number {
  const gap = x - knot;
  if (shape === 'linear') return gap;
  // Equal to max(0, ±gap), without a branch that the processor would guess wrong half the time.
  return (Math.abs(gap) + (shape === 'above' ? gap : -gap)) / 2;
}

/** The entries whose factors multiply to the given term, from the first that was added. */
export function factorsOf(basis: readonly Term[], term: number): Term[] {
  const factors: Term[] = [];
  for (let at = term; at > 0; at = basis[at - 1].parent) factors.unshift(basis[at - 1]);
  return factors;
}
