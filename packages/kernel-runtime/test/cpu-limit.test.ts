import { execFileSync, spawnSync } from 'node:child_process';
import { availableParallelism } from 'node:os';
import { expect, test } from 'vitest';
import { ROOT, requireTool } from '../../../test/support/needs.js';
import { cpuQuota, threadCounter } from '../src/node/cpu-limit.js';

const quotaWith = (files) => cpuQuota((path) => files[path] ?? '');

test('a quota is read from either version of control groups', () => {
  expect(quotaWith({})).toBe(Infinity);
  expect(quotaWith({ '/sys/fs/cgroup/cpu.max': 'max 100000\n' })).toBe(Infinity);
  expect(quotaWith({ '/sys/fs/cgroup/cpu.max': '150000 100000\n' })).toBe(1.5);
  const legacy = (quota) => ({
    '/sys/fs/cgroup/cpu/cpu.cfs_quota_us': `${quota}\n`,
    '/sys/fs/cgroup/cpu/cpu.cfs_period_us': '100000\n',
  });
  expect(quotaWith(legacy(200000))).toBe(2);
  expect(quotaWith(legacy(-1))).toBe(Infinity);
});

test('the tightest quota above the process counts', () => {
  const files = {
    '/proc/self/cgroup': '0::/pods/web\n',
    '/sys/fs/cgroup/pods/web/cpu.max': '400000 100000',
    '/sys/fs/cgroup/pods/cpu.max': '100000 100000',
  };
  expect(quotaWith(files)).toBe(1);
});

test('a quota lowers the default, and the processors cap any request', () => {
  expect(threadCounter(0.3)()).toBe(1);
  expect(threadCounter(0.3)(1000)).toBe(Math.min(availableParallelism(), 256));
});

test('one allowed processor means one thread', (context) => {
  requireTool(context, spawnSync('taskset', ['-c', '0', 'true']).status === 0, 'taskset');
  const code =
    "import('coppice').then((coppice) => console.log(String(coppice.backendInfo().threads)))";
  const args = ['-c', '0', process.execPath, '-e', code];
  expect(execFileSync('taskset', args, { cwd: ROOT, encoding: 'utf8' })).toBe('1\n');
});
