import type { Family } from './family.js';

export const additiveFamily: Family = {
  methods: [],
  codecs: () => [],
};
