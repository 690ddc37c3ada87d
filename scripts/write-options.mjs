// Writes docs/options.md from what the methods declare. With --check, fails if it is out of date.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { methods } from '../packages/coppice/dist/index.js';
import { ROOT } from './support/workspace.mjs';

const PAGE = join(ROOT, 'docs/options.md');
const INTRODUCTION = `# Options of every method

Pass these to a method's function, or on the command line as \`--set name=value\`. \`coppice methods NAME\`
prints the same. \`npm run docs\` writes this page from the declarations in the source.`;

const cell = (text) => String(text).replaceAll('|', '\\|');

function describeMethod({ name, description, tasks, options }, first) {
  const isInherited = ([option, spec]) =>
    options !== first.options && first.options[option] === spec;
  const entries = Object.entries(options);
  const inherited = entries.filter(isInherited).map(([option]) => `\`${option}\``);
  const rows = entries
    .filter((entry) => !isInherited(entry))
    .map(([option, spec]) => [`\`${option}\``, spec.default ?? '', spec.wanted, spec.description])
    .map((cells) => `| ${cells.map(cell).join(' | ')} |`);
  return [
    `## ${name}`,
    `${description} Tasks: ${tasks.join(', ')}.`,
    ['| Option | Default | Must be | Meaning |', '|---|---|---|---|', ...rows].join('\n'),
    ...(inherited.length > 0 ? [`As for \`${first.name}\`: ${inherited.join(', ')}.`] : []),
  ];
}

const sections = methods.flatMap((method) => describeMethod(method.info, methods[0].info));
const text = `${[INTRODUCTION, ...sections].join('\n\n')}\n`;
if (!process.argv.includes('--check')) {
  writeFileSync(PAGE, text);
} else if (readFileSync(PAGE, 'utf8') !== text) {
  console.error('docs/options.md is out of date. Run "npm run docs".');
  process.exitCode = 1;
}
