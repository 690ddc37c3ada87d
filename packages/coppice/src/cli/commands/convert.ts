import { save, toJavaScript, toJson, toOnnx } from '@coppice/serialization';
import type { ConvertFlags } from '../flags.js';
import { heedInterrupt } from '../interrupt.js';
import { openModel } from '../models.js';
import { checkOutputs, writeOutput } from '../output.js';
import { loadToolkit } from '../plugins.js';
import { say } from '../terminal.js';

/** Where TypeScript looks for the types of a module, or undefined if the path names no module. */
function declarationsPath(path: string): string | undefined {
  return /\.m?js$/.test(path) ? path.replace(/\.(m?)js$/, '.d.$1ts') : undefined;
}

/** `coppice convert`. */
export async function convert(modelPath: string, flags: ConvertFlags, signal: AbortSignal) {
  const { to, out, plugin = [] } = flags;
  const typesPath = to === 'js' ? declarationsPath(out) : undefined;
  checkOutputs({ '--out': out, 'the types': typesPath }, [modelPath, ...plugin]);
  const model = await openModel(modelPath, (await loadToolkit(plugin)).codecs);
  const { code, declarations } =
    to === 'js'
      ? toJavaScript(model)
      : { code: { onnx: toOnnx, json: toJson, coppice: save }[to](model), declarations: '' };
  await heedInterrupt(signal);
  await writeOutput(out, [code]);
  if (typesPath === undefined) return;
  await writeOutput(typesPath, [declarations]);
  say(`Wrote ${out}, and its types to ${typesPath}`);
}
