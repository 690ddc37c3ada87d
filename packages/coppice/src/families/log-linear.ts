import { chainCrfCodec, logLinear, logLinearCodec } from '@coppice/log-linear';
import type { Family } from './family.js';

export const logLinearFamily: Family = {
  methods: [logLinear],
  codecs: () => [logLinearCodec(), chainCrfCodec()],
};
