import type { Family } from './family.js';

export const neuralTreesFamily: Family = {
  methods: [],
  codecs: () => [],
};
