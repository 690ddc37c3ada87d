import type { Family } from './family.js';

export const selectionFamily: Family = {
  methods: [],
  codecs: () => [],
};
