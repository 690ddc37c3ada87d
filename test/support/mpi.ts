import { spawn, spawnSync } from 'node:child_process';
import { chmodSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { copySelfContained } from '../../scripts/support/self-contained.mjs';
import { ROOT } from './needs.js';
import { scratchFolder } from './project.js';

export const hasMpi = spawnSync('mpirun.openmpi', ['--version']).status === 0;

const LOOPBACK = [
  '--oversubscribe',
  '--mca',
  'oob_tcp_if_include',
  'lo',
  '--mca',
  'pml',
  'ob1',
  '--mca',
  'btl',
  'self,vader',
];
const LIMIT_SECONDS = 50;

/**
 * A folder with the command installed, in which to run jobs on this machine. Open MPI does not run as
 * root, so root's jobs run as nobody, who may not be able to read the checkout.
 */
export function mpiProject() {
  const folder = scratchFolder();
  const home = join(folder, 'home');
  mkdirSync(home);
  for (const path of [folder, home]) chmodSync(path, 0o777);
  const install = (name, as) =>
    copySelfContained(join(ROOT, 'packages', name), join(folder, 'node_modules', as));
  if (hasMpi) {
    install('coppice', 'coppice');
    install('parallel-mpi', '@coppice/parallel-mpi');
    spawnSync('chmod', ['-R', 'a+rX', folder]);
  }
  const asUser =
    process.getuid?.() === 0
      ? ['setpriv', '--reuid=nobody', '--regid=nogroup', '--clear-groups']
      : [];

  function start(ranks, line, variables = {}) {
    const command = [process.execPath, 'node_modules/coppice/bin/coppice.js', ...line.split(' ')];
    const limited = [
      'timeout',
      '-k',
      '5',
      LIMIT_SECONDS,
      'mpirun.openmpi',
      ...LOOPBACK,
      '-n',
      ranks,
      ...command,
    ];
    const [program, ...args] = [...asUser, ...limited].map(String);
    const env = { PATH: '/usr/bin:/bin', HOME: home, TMPDIR: home, ...variables };
    const child = spawn(program, args, { cwd: folder, env, stdio: ['ignore', 'ignore', 'pipe'] });
    let stderr = '';
    child.stderr.on('data', (text) => {
      stderr += text;
    });
    return {
      child,
      result: new Promise((resolve) => child.on('close', (code) => resolve({ code, stderr }))),
    };
  }
  return { folder, start };
}
