/**
 * The common ways to write a number. Once a column has seen a shape, more cells of that shape show
 * nothing new, so their values are taken as they come. 0 stands for any other cell.
 */
export const SHAPE = {
  whole: 1,
  /** A whole number with a leading zero. */
  padded: 2,
  /** Can be read only with a decimal point, or only with a decimal comma. */
  point: 3,
  comma: 4,
  /** Such as 1.234 and 1,234. Their value comes as 1.234. */
  pointInDoubt: 5,
  commaInDoubt: 6,
} as const;
