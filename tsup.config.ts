import { existsSync, readFileSync } from 'node:fs';
import { defineConfig } from 'tsup';

// Every package is built by this one file, run from the package's own folder. The entry points are
// whatever its manifest publishes: `./dist/NAME.js` is built from `src/NAME.ts`.
const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const published = JSON.stringify([manifest.exports, manifest.imports, manifest.bin]);
const names = [...published.matchAll(/\.\/dist\/([\w/-]+)\.js"/g)].map((match) => match[1]);

// esbuild copies the doc comments of class members into every user's bundle that is not minified.
// They belong in the type declarations only.
const MEMBER_DOC = /^ {2}\/\*\*(?:[^*]|\*(?!\/))*\*\/\n/gm;

// A package that has a WebAssembly kernel embeds it.
const WASM = 'build/coppice.wasm';
const encodedWasm = existsSync(WASM) ? readFileSync(WASM, 'base64') : '';

export default defineConfig({
  entry: Object.fromEntries(names.map((name) => [name, `src/${name}.ts`])),
  format: ['esm', 'cjs'],
  target: 'es2022',
  tsconfig: '../../tsconfig.base.json',
  external: [/^#/],
  define: { COPPICE_WASM_BASE64: JSON.stringify(encodedWasm) },
  removeNodeProtocol: false,
  dts: !process.env.COPPICE_SKIP_TYPES,
  plugins: [
    { name: 'member-docs', renderChunk: (code) => ({ code: code.replace(MEMBER_DOC, '') }) },
  ],
  shims: true,
  clean: true,
  silent: true,
});
