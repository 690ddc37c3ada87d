import { type Backend, unavailable } from '../backend.js';

/** Takes the place of the addon's loader in browsers, and in bundles made for them. */
export function loadNativeBackend(): Backend {
  throw unavailable('This is the build for browsers, which cannot load a Node addon.');
}
