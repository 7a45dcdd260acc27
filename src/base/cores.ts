import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';

const MAX_CORES = 16;

function textOf(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}

/** The CPU quota of one cgroup, in cores, for cgroup version 1 or 2. */
function quotaIn(folder: string, isVersion1: boolean): number {
  const [quota, period] = isVersion1
    ? ['cpu.cfs_quota_us', 'cpu.cfs_period_us'].map((name) => textOf(join(folder, name)))
    : textOf(join(folder, 'cpu.max')).split(' ');
  const cores = Number(quota) / Number(period);
  return cores > 0 ? cores : Infinity;
}

/**
 * The tightest CPU quota on this process, in cores, or `Infinity`. It is needed because Node 20 counts the host's cores
 * inside a container. All ancestors of the cgroup are read: they limit it too, and in a container the process's own
 * cgroup is often mounted as the root.
 */
export function cpuQuota(root = '/'): number {
  let quota = Infinity;
  for (const line of textOf(join(root, 'proc/self/cgroup')).split('\n')) {
    const [, controllers, path] = /^\d+:([^:]*):(.*)$/.exec(line) ?? [];
    const isVersion1 = controllers?.split(',').includes('cpu');
    if (controllers !== '' && !isVersion1) continue;
    const names = path.split('/').filter((name) => name !== '' && name !== '..');
    for (let depth = 0; depth <= names.length; depth++) {
      const folder = join(root, 'sys/fs/cgroup', isVersion1 ? 'cpu' : '', ...names.slice(0, depth));
      quota = Math.min(quota, quotaIn(folder, isVersion1));
    }
  }
  return quota;
}

let cores: number | undefined;

/** How many threads may work at once. */
export function coreCount(): number {
  cores ??= Math.min(
    MAX_CORES,
    availableParallelism(),
    Math.ceil(process.platform === 'linux' ? cpuQuota() : Infinity),
  );
  return cores;
}
