import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { posix } from 'node:path';

function readText(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}

/** The processors that a quota and its period allow, from text such as "150000 100000". */
function quotaOf(text: string): number {
  const [quota, period] = text.trim().split(/\s+/).map(Number);
  return quota > 0 && period > 0 ? quota / period : Number.POSITIVE_INFINITY;
}

/** The tightest CPU quota on this process's control group and those above it. Node 20 ignores it. */
export function cpuQuota(read: (path: string) => string = readText): number {
  const legacy = ['quota', 'period'].map((name) => read(`/sys/fs/cgroup/cpu/cpu.cfs_${name}_us`));
  let quota = quotaOf(legacy.join(' '));
  let group = /^0::(\/.*)$/m.exec(read('/proc/self/cgroup'))?.[1] ?? '/';
  while (true) {
    quota = Math.min(quota, quotaOf(read(posix.join('/sys/fs/cgroup', group, 'cpu.max'))));
    if (group === '/') return quota;
    group = posix.dirname(group);
  }
}

const MOST_THREADS = 256;

/**
 * Counts threads for this process. More threads than processors would only wait for each other, so
 * even an explicit request is capped there; the default also keeps within a container's quota.
 */
export function threadCounter(quota = cpuQuota()): (asked?: number) => number {
  const processors = Math.min(availableParallelism(), MOST_THREADS);
  const allowed = Math.max(Math.round(quota), 1);
  return (asked) => Math.min(asked ?? allowed, processors);
}
