import type { Method } from '@coppice/core';
import { calibratedCodec, conformalCodec, defineAuto } from '@coppice/selection';
import type { Family } from './family.js';

/**
 * The methods that most often earn a place in a blend, in the order in which `auto` turns to them.
 * The others follow if the budget lasts.
 */
const MOST_PROMISING = [
  'gbdt',
  'ordinal',
  'linear-gbdt',
  'kernel-ridge',
  'ktboost',
  'componentwise',
  'log-linear',
  'random-forest',
  'sketchboost',
  'mars',
];

/** `auto` over the built-in methods. Those of plugins come right after the first. */
export function autoOver(builtIn: readonly Method[], plugins: readonly Method[] = []) {
  const rankOf = ({ info }: Method) =>
    MOST_PROMISING.includes(info.name) ? MOST_PROMISING.indexOf(info.name) : MOST_PROMISING.length;
  const ordered = builtIn.toSorted((first, second) => rankOf(first) - rankOf(second));
  return defineAuto(ordered.toSpliced(1, 0, ...plugins));
}

export const selectionFamily: Family = {
  methods: [],
  codecs: () => [calibratedCodec(), conformalCodec()],
};
