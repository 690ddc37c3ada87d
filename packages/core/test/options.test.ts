import { createRequire } from 'node:module';
import * as core from '@coppice/core';
import { expect, test } from 'vitest';
import { expectRefusal } from './support.js';

const SPECS = {
  rate: core.numberOption('', 0.1, { above: 0, max: 1 }),
  depth: core.integerOption('', undefined, { min: 1 }),
  shift: core.numberOption('', 5),
  fast: core.booleanOption('', true),
  mode: core.choiceOption('', 'a', ['a', 'b']),
};
const resolve = (given) => core.resolveOptions('demo', SPECS, given);

test('defaults fill what is absent, and 0 and false are values', () => {
  const values = resolve({ rate: undefined, shift: 0, fast: false });
  expect(values).toEqual({ rate: 0.1, depth: undefined, shift: 0, fast: false, mode: 'a' });
  expect(Object.isFrozen(values)).toBe(true);
  expect(core.pickOptions(SPECS, { rate: 1, other: 2 })).toEqual({ rate: 1 });
});

test.each([
  [{ rate: 0 }, /"rate" of demo must be a finite number that is above 0 and at most 1, but got 0/],
  [{ rate: '0.5' }, /got "0.5"/],
  [{ rate: null }, /got null/],
  [{ shift: Number.NaN }, /got NaN/],
  [{ shift: -Infinity }, /got -Infinity/],
  [{ depth: 1.5 }, /whole number that is at least 1/],
  [{ fast: 1 }, /true or false/],
  [{ mode: 'c' }, /one of "a", "b"/],
  [{ Rate: 1 }, /no option "Rate". It takes rate, depth/],
  [0.5, /must be an object/],
])('%o is refused', (given, message) => {
  expectRefusal(() => resolve(given), 'INVALID_OPTION', message);
});

test('errors and datasets of the CommonJS build are recognised by the ES one', () => {
  const common = createRequire(import.meta.url)('@coppice/core');
  expect(common.CoppiceError).not.toBe(core.CoppiceError);
  expect(new common.CoppiceError('IO', '') instanceof core.CoppiceError).toBe(true);
  expect(new Error('') instanceof core.CoppiceError).toBe(false);
  expect(core.isDataset(common.dataset({ x: [1] }))).toBe(true);
});
