import type { Family } from './family.js';

export const logLinearFamily: Family = {
  methods: [],
  codecs: () => [],
};
