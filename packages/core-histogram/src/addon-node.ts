// What "#addon" means everywhere but in a browser bundle.
export { loadNativeBackend } from './node/native-backend.js';
