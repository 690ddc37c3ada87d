import type { Compute } from '@coppice/core';
import { type BackendInfo, kernelBuilds } from '@coppice/kernel-runtime';
import { encodedModule } from '#wasm-module';

/** The addon and the WebAssembly of the histogram kernel. */
export const builds = /* @__PURE__ */ kernelBuilds('core-histogram', encodedModule);

/** Says which build of the kernel training and prediction use, given the fit option `backend`. */
export function backendInfo(asked?: Compute['backend']): BackendInfo {
  return builds.describe(asked);
}
