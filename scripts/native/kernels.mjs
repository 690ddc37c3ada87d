import { existsSync, readdirSync } from 'node:fs';

const PACKAGES = new URL('../../packages/', import.meta.url);

/**
 * The packages that have a C++ kernel. Each defines a `Session` in native/api/session.h, and is
 * compiled together with the sources of `RUNTIME`.
 */
export const KERNELS = readdirSync(PACKAGES).filter((name) =>
  existsSync(new URL(`${name}/native/api/session.h`, PACKAGES)),
);

/** The package of what all kernels share, as seen from the folder of any of them. */
export const RUNTIME = '../kernel-runtime';
