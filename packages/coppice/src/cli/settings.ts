import { describeValue, type MethodInfo, type OptionSpec } from '@coppice/core';
import { refuseUsage } from './failure.js';

const DECIMAL = /^[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?$/i;

function parseNumber(text: string): number | string {
  return DECIMAL.test(text) ? Number(text) : text;
}

/** Text that does not fit the type is passed on as it is, for the method to refuse by name. */
function parseValue(text: string, { type }: OptionSpec): unknown {
  if (type === 'number' || type === 'integer') return parseNumber(text);
  if (type === 'boolean') return /^(?:true|false)$/i.test(text) ? /^t/i.test(text) : text;
  if (type === 'choice') return text;
  if ((type === 'numbers' || type === 'labels') && !text.startsWith('[')) {
    const items = text.split(',').map((item) => item.trim());
    return type === 'numbers' ? items.map(parseNumber) : items;
  }
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

function refuseKey(key: string, { name, options }: MethodInfo): never {
  const fold = (text: string) => text.toLowerCase().replace(/[_-]/g, '');
  const near = Object.keys(options).find((option) => fold(option) === fold(key));
  const offered = Object.keys(options).join(', ') || 'none';
  const advice = near ? `The nearest is ${near}.` : `It takes ${offered}.`;
  return refuseUsage(`${name} has no option ${describeValue(key)}. ${advice}`);
}

/** The options that `--set key=value` gives, each read by its declared type. The last one wins. */
export function parseSettings(assignments: readonly string[], info: MethodInfo) {
  const entries = assignments.map((assignment) => {
    const split = assignment.indexOf('=');
    if (split < 1) refuseUsage(`--set takes key=value, but got ${describeValue(assignment)}.`);
    const key = assignment.slice(0, split).trim();
    if (!Object.hasOwn(info.options, key)) refuseKey(key, info);
    return [key, parseValue(assignment.slice(split + 1).trim(), info.options[key])] as const;
  });
  return Object.fromEntries(entries);
}
