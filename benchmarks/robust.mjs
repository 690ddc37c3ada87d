// The figures of docs/methods/robust.md and docs/verifier.md:
// node benchmarks/robust.mjs [PART]... [--full] [--tables NAME,...] [--methods NAME,...]
import { parseArgs } from 'node:util';
import { classifiers, images, regressions } from './robust/papers.mjs';
import { boostingCost, growth, verifierSpeed } from './robust/speed.mjs';

const PARTS = {
  classifiers,
  images,
  regressions,
  boosting: boostingCost,
  verifier: verifierSpeed,
  growth,
};

const { values: flags, positionals } = parseArgs({
  options: { full: { type: 'boolean' }, tables: { type: 'string' }, methods: { type: 'string' } },
  allowPositionals: true,
});
for (const name of positionals.length > 0 ? positionals : Object.keys(PARTS)) {
  if (!Object.hasOwn(PARTS, name))
    throw new Error(`The parts are ${Object.keys(PARTS).join(', ')}.`);
  await PARTS[name](flags);
}
