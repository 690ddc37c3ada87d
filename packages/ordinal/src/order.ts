import { type Column, CoppiceError, describeList, describeValue, type Label } from '@coppice/core';

/** A label from the command line is text. It takes the type of those in the data. */
function typedLike(target: Column, label: Label): Label {
  const known = target.levels?.find((level) => String(level) === String(label));
  if (known !== undefined || typeof label !== 'string') return known ?? label;
  if (target.type === 'boolean' && /^(?:true|false)$/.test(label)) return label === 'true';
  const isNumeric = target.levels?.every((level) => typeof level === 'number') ?? true;
  return isNumeric && label !== '' && Number.isFinite(Number(label)) ? Number(label) : label;
}

/** The classes from lowest to highest, or undefined where numbers order themselves. */
export function orderClasses(target: Column, order?: readonly Label[]): Label[] | undefined {
  if (order) {
    const classes = order.map((label) => typedLike(target, label));
    if (new Set(classes).size === classes.length) return classes;
    throw new CoppiceError(
      'INVALID_OPTION',
      `Option "order" repeats a class: ${describeList(classes)}.`,
    );
  }
  if (!target.levels?.some((level) => typeof level === 'string')) return undefined;
  throw new CoppiceError(
    'INVALID_OPTION',
    `Target ${describeValue(target.name)} has the text labels ${describeList(target.levels)}, whose ` +
      'order cannot be guessed. List them from lowest to highest in the option "order", as in ' +
      '--set order=low,mid,high.',
  );
}
