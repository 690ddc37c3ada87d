import { choiceOption, type OptionValues } from '@coppice/core';
import { CLASS_TREE_OPTIONS } from '../splits/classes.js';

export const GROOT_OPTIONS = {
  ...CLASS_TREE_OPTIONS,
  onSmallLeaf: choiceOption(
    'When the best cut breaks "minLeafRows": make the node a leaf, which also prunes, or take the next best cut.',
    'stop',
    ['stop', 'next'],
  ),
};

export type GrootOptions = OptionValues<typeof GROOT_OPTIONS>;
