import type { Family } from './family.js';

export const onlineTreesFamily: Family = {
  methods: [],
  codecs: () => [],
};
