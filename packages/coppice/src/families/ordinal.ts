import { ordinal, ordinalCodec } from '@coppice/ordinal';
import type { Family } from './family.js';

export const ordinalFamily: Family = {
  methods: [ordinal],
  codecs: (compile) => [ordinalCodec(compile)],
};
