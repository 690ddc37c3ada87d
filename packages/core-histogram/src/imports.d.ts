// The types of the manifest's "imports", whose targets do not exist before the first build.

declare module '#wasm-module' {
  export const encodedModule: string;
}
