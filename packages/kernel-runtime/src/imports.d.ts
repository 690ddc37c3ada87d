// The types of the manifest's "imports", whose targets do not exist before the first build.

declare module '#addon' {
  export const loadNativeBackend: typeof import('./node/native-backend.js').loadNativeBackend;
}
