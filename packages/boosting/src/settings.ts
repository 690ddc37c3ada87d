import type { Label } from '@coppice/core';

/** Options as `model.settings` holds them: unset ones left out, and compound ones as JSON. */
export function definedSettings(options: object): Record<string, Label> {
  const entries = Object.entries(options).filter(([, value]) => value !== undefined);
  const asLabel = (value: unknown) => (typeof value === 'object' ? JSON.stringify(value) : value);
  return Object.fromEntries(entries.map(([name, value]) => [name, asLabel(value) as Label]));
}
