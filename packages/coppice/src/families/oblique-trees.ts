import type { Family } from './family.js';

export const obliqueTreesFamily: Family = {
  methods: [],
  codecs: () => [],
};
