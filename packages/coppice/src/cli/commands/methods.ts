import type { MethodInfo, OptionSpec } from '@coppice/core';
import { searchRanges } from '@coppice/selection';
import type { MethodsFlags } from '../flags.js';
import { print } from '../output.js';
import { findMethod, loadToolkit } from '../plugins.js';
import { alignColumns } from '../terminal.js';

function optionAsData({ type, description, default: value, wanted, range, choices }: OptionSpec) {
  return { type, description, default: value ?? null, wanted, ...range, choices };
}

function methodAsData(info: MethodInfo) {
  const { name, packageName, description, tasks, capabilities, options } = info;
  const ranges = searchRanges(info);
  const entries = Object.entries(options).map(([key, spec]) => [
    key,
    { ...optionAsData(spec), tuned: ranges[key] },
  ]);
  const described = Object.fromEntries(entries);
  return { name, package: packageName, description, tasks, capabilities, options: described };
}

function describeOption([name, spec]: [string, OptionSpec]): string {
  const initial = spec.default === undefined ? '' : ` (default: ${spec.default})`;
  return `  ${name}${initial}\n      ${spec.description}\n      Must be ${spec.wanted}.\n`;
}

function describeMethod({ name, packageName, description, tasks, options }: MethodInfo): string {
  const described = Object.entries(options).map(describeOption).join('');
  return (
    `${name} (${packageName})\n${description}\nTasks: ${tasks.join(', ')}\n\n` +
    (described ? `Options, for --set key=value:\n${described}` : 'It has no options.\n')
  );
}

/** `coppice methods`. */
export async function listMethods(name: string | undefined, flags: MethodsFlags): Promise<void> {
  const toolkit = await loadToolkit(flags.plugin);
  const methods = name === undefined ? toolkit.methods : [findMethod(toolkit, name)];
  const infos = methods.map((method) => method.info);
  if (flags.json) return print(`${JSON.stringify(infos.map(methodAsData), null, 2)}\n`);
  if (name !== undefined) return print(describeMethod(infos[0]));
  return print(alignColumns(infos.map((info) => [info.name, info.description])));
}
