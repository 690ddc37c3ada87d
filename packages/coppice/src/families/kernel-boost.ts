import type { Family } from './family.js';

export const kernelBoostFamily: Family = {
  methods: [],
  codecs: () => [],
};
