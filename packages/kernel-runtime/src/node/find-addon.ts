import { createRequire } from 'node:module';
import { optionalDependencies, version } from '../../package.json';
import { unavailable } from '../backend.js';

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

/** A place where the addon of a kernel may be. */
interface Candidate {
  /** What messages call it. */
  readonly name: string;
  readonly path: string;
  /** What to do if it has another version. */
  readonly remedy: string;
}

function candidatesFor(kernel: string, packages: readonly string[]): Candidate[] {
  // A build from source leaves it in the kernel's package, beside this one. Published ones lack it.
  const local = `../../../${kernel}/build/coppice.node`;
  const prebuilt = packages.map((name) => ({
    name,
    path: `${name}/${kernel}`,
    remedy: `Install ${name}@${version}, or reinstall both.`,
  }));
  return [{ name: local, path: local, remedy: 'Run "npm run build".' }, ...prebuilt];
}

/** The exports of a kernel's addon for this platform and version, or an error that says what to do. */
export function findAddon(kernel: string): unknown {
  const packages = platformPackages();
  const problems: string[] = [];
  for (const { name, path, remedy } of candidatesFor(kernel, packages)) {
    try {
      const addon = createRequire(ownLocation())(path);
      if (addon.version === version) return addon;
      problems.push(
        `The addon ${name} has version ${addon.version}, but @coppice/${kernel} has ${version}. ${remedy}`,
      );
    } catch (error) {
      const { code, message } = error as NodeJS.ErrnoException;
      if (code !== 'MODULE_NOT_FOUND')
        problems.push(`The addon ${name} did not load (${message}).`);
    }
  }
  throw unavailable(problems.join(' ') || explainAbsence(packages));
}
