import type { Family } from './family.js';

export const multioutputFamily: Family = {
  methods: [],
  codecs: () => [],
};
