import { kernelModelCodec, kernelRidge, ktBoost } from '@coppice/kernel-boost';
import type { Family } from './family.js';

export const kernelBoostFamily: Family = {
  methods: [ktBoost, kernelRidge],
  codecs: () => [kernelModelCodec()],
};
