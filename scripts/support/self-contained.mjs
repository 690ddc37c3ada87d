// Copies a package with its installed dependencies as plain folders, for a tarball has no links.
import { cpSync, existsSync, readFileSync, realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, join } from 'node:path';

const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

function findDependency(folder, name) {
  const places = createRequire(join(folder, 'package.json')).resolve.paths(`${name}/package.json`);
  return realpathSync(places.map((place) => join(place, name)).find(existsSync));
}

/** Our own optional peers come along, as nobody could install them beside this copy. */
function dependenciesOf(folder) {
  const { dependencies = {}, peerDependencies = {} } = manifestOf(folder);
  const ownPeers = Object.keys(peerDependencies).filter((name) => name.startsWith('@coppice/'));
  return [...Object.keys(dependencies), ...ownPeers];
}

/** Copies what is published of a package: all of an installed one, and the `files` of ours. */
function copyFiles(source, target) {
  const isInstalled = source.includes('node_modules');
  const names = isInstalled ? ['.'] : ['package.json', ...manifestOf(source).files];
  const filter = (path) => basename(path) !== 'node_modules';
  for (const name of names)
    cpSync(join(source, name), join(target, name), { recursive: true, filter });
}

/** Dependencies go into one flat node_modules. A second version goes inside the one that needs it. */
export function copySelfContained(packageFolder, destination) {
  const flat = new Map();

  // `enclosing` has the versions in the nested folders around `target`, which hide the flat ones.
  function copy(source, target, enclosing) {
    copyFiles(source, target);
    const visible = new Map(enclosing);
    const pending = [];
    for (const name of dependenciesOf(source)) {
      const wanted = findDependency(source, name);
      const found = visible.get(name) ?? flat.get(name);
      if (found === undefined) {
        flat.set(name, wanted);
        pending.push([wanted, join(destination, 'node_modules', name), new Map()]);
      } else if (found !== wanted) {
        visible.set(name, wanted);
        pending.push([wanted, join(target, 'node_modules', name), visible]);
      }
    }
    for (const dependency of pending) copy(...dependency);
  }

  copy(packageFolder, destination, new Map());
}
