import type { Family } from './family.js';

export const diffusionFamily: Family = {
  methods: [],
  codecs: () => [],
};
