export { type JavaScriptExport, toJavaScript } from './export/javascript.js';
export { toJson } from './export/json.js';
export { toOnnx } from './export/onnx.js';
export { type LoadOptions, load, type ModelSource } from './load.js';
export { save } from './save.js';
