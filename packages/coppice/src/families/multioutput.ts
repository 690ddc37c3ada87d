import {
  jointQuantileCodec,
  multivariate,
  sketchBoost,
  varyingCoefficientCodec,
} from '@coppice/multioutput';
import type { Family } from './family.js';

export const multioutputFamily: Family = {
  methods: [sketchBoost, multivariate],
  codecs: (compile) => [jointQuantileCodec(compile), varyingCoefficientCodec(compile)],
};
