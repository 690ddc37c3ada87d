import { componentwise, componentwiseCodec } from '@coppice/additive';
import type { Family } from './family.js';

export const additiveFamily: Family = {
  methods: [componentwise],
  codecs: () => [componentwiseCodec()],
};
