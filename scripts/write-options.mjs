// Writes docs/options.md from what the methods declare. With --check, fails if it is out of date.
import { methods } from '../packages/coppice/dist/index.js';
import { writeOrCheck } from './support/generated.mjs';

const INTRODUCTION = `# Options of every method

Pass these to a method's function, or on the command line as \`--set name=value\`. \`coppice methods NAME\`
prints the same. \`npm run docs\` writes this page from the declarations in the source.`;

const cell = (text) => String(text).replaceAll('|', '\\|');

function describeRange([option, { choices, min, max, scale }]) {
  const values = choices?.join(', ') ?? `${min} to ${max}${scale === 'log' ? ', log scale' : ''}`;
  return `\`${option}\` (${values})`;
}

function describeMethod({ name, description, tasks, options, tuning }, first) {
  const isInherited = ([option, spec]) =>
    options !== first.options && first.options[option] === spec;
  const entries = Object.entries(options);
  const inherited = entries.filter(isInherited).map(([option]) => `\`${option}\``);
  const rows = entries
    .filter((entry) => !isInherited(entry))
    .map(([option, spec]) => [`\`${option}\``, spec.default ?? '', spec.wanted, spec.description])
    .map((cells) => `| ${cells.map(cell).join(' | ')} |`);
  const ranges = Object.entries(tuning.ranges).map(describeRange);
  return [
    `## ${name}`,
    `${description} Tasks: ${tasks.join(', ')}.`,
    ['| Option | Default | Must be | Meaning |', '|---|---|---|---|', ...rows].join('\n'),
    ...(inherited.length > 0 ? [`As for \`${first.name}\`: ${inherited.join(', ')}.`] : []),
    ...(ranges.length > 0 ? [`Tuning searches ${ranges.join(', ')}.`] : []),
  ];
}

const sections = methods.flatMap((method) => describeMethod(method.info, methods[0].info));
writeOrCheck('docs/options.md', `${[INTRODUCTION, ...sections].join('\n\n')}\n`, 'npm run docs');
