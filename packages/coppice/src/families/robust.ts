import type { Family } from './family.js';

export const robustFamily: Family = {
  methods: [],
  codecs: () => [],
};
