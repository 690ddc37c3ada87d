import { save } from '@coppice/serialization';
import type { ConvertFlags } from '../flags.js';
import { heedInterrupt } from '../interrupt.js';
import { openModel } from '../models.js';
import { checkOutputs, writeOutput } from '../output.js';
import { loadToolkit } from '../plugins.js';

/** `coppice convert`. */
export async function convert(modelPath: string, flags: ConvertFlags, signal: AbortSignal) {
  checkOutputs({ '--out': flags.out }, [modelPath, ...(flags.plugin ?? [])]);
  const model = await openModel(modelPath, (await loadToolkit(flags.plugin)).codecs);
  const content = save(model);
  await heedInterrupt(signal);
  await writeOutput(flags.out, [content]);
}
