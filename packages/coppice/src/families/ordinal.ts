import type { Family } from './family.js';

export const ordinalFamily: Family = {
  methods: [],
  codecs: () => [],
};
