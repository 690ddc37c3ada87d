// The build puts the text here, so that bundlers carry the kernel like any other code.
declare const COPPICE_WASM_BASE64: string;

/** The kernel as WebAssembly, in base 64. It is empty in the quick build of `npm start`. */
export const encodedModule: string = COPPICE_WASM_BASE64;
