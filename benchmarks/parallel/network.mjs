// Hosts in network namespaces of their own, joined by a bridge in one more. Nothing reaches the
// machine's own network. It needs root, iproute2 and MPICH, whose launcher works across namespaces.
import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';

const run = (line) => execFileSync(line.split(' ')[0], line.split(' ').slice(1));
const LIMIT_SECONDS = 120;

// An interrupt then ends only the job, and the namespaces are still removed.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

function addHost(hub, host, index) {
  run(`ip -n ${hub} link add port${index} type veth peer name wire netns ${host}`);
  run(`ip -n ${hub} link set port${index} master hub up`);
  run(`ip -n ${host} address add 10.77.0.${index + 1}/24 dev wire`);
  for (const device of ['wire', 'lo']) run(`ip -n ${host} link set ${device} up`);
}

function runRanks(hosts, args) {
  const rank = (host) => [
    '-n',
    '1',
    'ip',
    'netns',
    'exec',
    host,
    process.execPath,
    join(import.meta.dirname, 'rank.mjs'),
    ...args,
  ];
  const command = hosts.flatMap((host, index) => (index === 0 ? rank(host) : [':', ...rank(host)]));
  // Ranks on one machine would otherwise talk through shared memory.
  const overTcp = { MPIR_CVAR_NOLOCAL: '1', UCX_TLS: 'tcp,self', UCX_NET_DEVICES: 'wire' };
  const env = { ...process.env, ...overTcp, MPICXX: 'mpicxx.mpich' };
  const options = {
    env,
    encoding: 'utf8',
    timeout: 1000 * LIMIT_SECONDS,
    stdio: ['ignore', 'pipe', 'inherit'],
  };
  // With more ranks than cores, MPICH may fail to shut down after the results are out.
  const { stdout, error } = spawnSync('mpirun.mpich', command.map(String), options);
  const lines = (stdout ?? '').split('\n').filter((line) => line.startsWith('{'));
  if (lines.length === 0) throw error ?? new Error(`The ranks gave no result. ${stdout}`);
  return lines.map((line) => JSON.parse(line));
}

/** Runs rank.mjs on `count` hosts whose outgoing links carry `rate`, such as 1gbit, or have no limit. */
export function onNetwork(count, rate, args) {
  const hub = `coppice-${process.pid}-hub`;
  const hosts = Array.from({ length: count }, (_, index) => `coppice-${process.pid}-${index}`);
  try {
    for (const name of [hub, ...hosts]) run(`ip netns add ${name}`);
    run(`ip -n ${hub} link add hub up type bridge`);
    hosts.forEach((host, index) => {
      addHost(hub, host, index);
      if (rate)
        run(`tc -n ${host} qdisc add dev wire root tbf rate ${rate} burst 128kb latency 100ms`);
    });
    return runRanks(hosts, args);
  } finally {
    for (const name of [hub, ...hosts]) spawnSync('ip', ['netns', 'delete', name]);
  }
}
