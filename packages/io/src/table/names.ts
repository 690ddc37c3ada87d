import { looseKey } from '@coppice/core';
import { namedTargets, type ReadOptions } from '../options.js';

/** Like `looseKey`, and also without what programs write in a name for a space or a comment. */
export function nameKey(name: string): string {
  return looseKey(name).replace(/^['#]|[_.-]/g, '');
}

/** The names that the caller expects in the header. They help to tell how a file is written. */
export function wantedNames(options: ReadOptions): string[] {
  const { schema, weight, group, baseScore, ignore = [] } = options;
  const known = schema && !schema.positional ? [...schema.features, ...schema.targets] : [];
  const roles = [...(namedTargets(options) ?? []), ...ignore, weight, group, baseScore];
  return [...roles, ...known.map(({ name }) => name)].filter((name) => name !== undefined);
}
