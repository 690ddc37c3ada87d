import { denseNetworkCodec, diffusion, diffusionCodec } from '@coppice/diffusion';
import type { Family } from './family.js';

export const diffusionFamily: Family = {
  methods: [diffusion],
  codecs: () => [diffusionCodec(), denseNetworkCodec()],
};
