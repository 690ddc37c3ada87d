import { createRequire } from 'node:module';
import { optionalDependencies, version } from '../../package.json';
import { unavailable } from '../backend.js';

/** Where a build from source leaves the addon. Published packages do not have this file. */
const LOCAL_ADDON = '../../build/coppice.node';

const PLATFORM = `${process.platform}-${process.arch}`;

/** Linux has two. Package managers install the one for the C library, and only that one loads. */
function platformPackages(): string[] {
  const prefix = `@coppice/addon-${PLATFORM}`;
  return Object.keys(optionalDependencies).filter((name) => name.startsWith(prefix));
}

/** This file, or the bundle that it is in. A CommonJS bundle has `module` but no `import.meta`. */
function ownLocation(): string {
  return (typeof module === 'object' && module.filename) || import.meta.url;
}

function explainAbsence(packages: readonly string[]): string {
  if (packages.length === 0) return `There is no prebuilt addon for ${PLATFORM}.`;
  return (
    `The addon ${packages.join(' or ')} was not found. Install Coppice on this platform with its ` +
    'optional dependencies. A bundle needs that package in a node_modules folder beside it.'
  );
}

function explainMismatch(name: string, found: unknown): string {
  const remedy =
    name === LOCAL_ADDON
      ? 'Run "npm run build".'
      : `Install ${name}@${version}, or reinstall both.`;
  return `The addon ${name} has version ${found}, but @coppice/core-histogram has ${version}. ${remedy}`;
}

/** The exports of the addon of this platform and version, or an error that says what to do. */
export function findAddon(): unknown {
  const packages = platformPackages();
  const problems: string[] = [];
  for (const name of [LOCAL_ADDON, ...packages]) {
    try {
      const addon = createRequire(ownLocation())(name);
      if (addon.version === version) return addon;
      problems.push(explainMismatch(name, addon.version));
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code !== 'MODULE_NOT_FOUND')
        problems.push(`The addon ${name} did not load (${message}).`);
    }
  }
  throw unavailable(problems.join(' ') || explainAbsence(packages));
}
