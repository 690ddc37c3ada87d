// A diagram of the first tree. A deep tree shows only its top.

import { type Label, MISSING_LEFT, type Model, type Tree } from '@coppice/core';
import * as Plot from '@observablehq/plot';
import { categoryTest, formatMembership, formatThreshold } from '../conditions.js';
import { listTrees } from '../parts.js';
import { leafEntries } from '../path.js';
import { byScreen, CHART_WIDTH, COLOURS, card, drawChart } from './chart.js';
import { formatCount, formatNumber, formatPercent, shorten, textWidth } from './format.js';
import { type Content, html } from './markup.js';

const BOX_WIDTH = 168;
const TEXT_WIDTH = BOX_WIDTH - 14;
const BOX_HEIGHT = 38;
const ROW_PITCH = 44;

/** A wide screen has a split level with its children, and a narrow one has it above them. */
const ACROSS = { depth: 4, indent: 222, isOutline: false, leastWidth: 0 };
const OUTLINE = { depth: 3, indent: 52, isOutline: true, leastWidth: CHART_WIDTH };

type Layout = typeof ACROSS;

interface Box {
  readonly x: number;
  readonly y: number;
  readonly lines: readonly [string, string];
  readonly title?: string;
  readonly kind: 'split' | 'leaf' | 'more';
}

interface Link {
  readonly from: Box;
  readonly to: Box;
  readonly answer: string;
}

/** For each split, the sum over its leaves of a number that each leaf has. */
function sumOverLeaves(tree: Tree, ofLeaf: (leaf: number) => number): (node: number) => number {
  const sums = new Float64Array(tree.feature.length);
  const sumAt = (node: number) => (node < 0 ? ofLeaf(~node) : sums[node]);
  for (let split = sums.length - 1; split >= 0; split--) {
    sums[split] = sumAt(tree.left[split]) + sumAt(tree.right[split]);
  }
  return sumAt;
}

/** As many of the categories as fit in a box, and the number of the others. */
function listCategories(categories: readonly Label[]): string {
  if (categories.length < 2) return formatMembership(categories, true);
  const listOf = (count: number) => `in ${categories.slice(0, count).join(', ')}`;
  const restOf = (count: number) =>
    count < categories.length ? ` +${categories.length - count}` : '';
  let count = 1;
  const fits = (next: number) => textWidth(listOf(next) + restOf(next)) <= TEXT_WIDTH;
  while (count < categories.length && fits(count + 1)) count++;
  return shorten(listOf(count), TEXT_WIDTH - textWidth(restOf(count))) + restOf(count);
}

/** A split as a question, and the side that the answer yes takes. */
function questionOf(owner: Model, tree: Tree, split: number) {
  const column = owner.schema.features[tree.feature[split]];
  const test = categoryTest(tree, split, column);
  const threshold = tree.threshold[split];
  const cut = Number.isFinite(threshold) ? `≤ ${formatThreshold(column, threshold)}` : 'is known';
  const lines = [column.name, test ? listCategories(test.categories) : cut] as const;
  const title = `${column.name} ${test ? formatMembership(test.categories, true) : cut}`;
  return { lines, title, isYesLeft: test?.isLeft ?? true };
}

function leafText(owner: Model, tree: Tree, leaf: number): string {
  if (tree.linear) return 'a linear model';
  const entries = leafEntries(owner, tree, leaf);
  if (entries.length === 1) return `${entries[0][1] > 0 ? '+' : ''}${formatNumber(entries[0][1])}`;
  const largest = entries.reduce((best, entry) => (entry[1] > best[1] ? entry : best));
  const [name, value] = owner.task === 'regression' ? entries[0] : largest;
  return `${name}: ${formatNumber(value)}`;
}

function layOut(owner: Model, tree: Tree, layout: Layout) {
  const leavesAt = sumOverLeaves(tree, () => 1);
  const coverAt = sumOverLeaves(tree, (leaf) => tree.leafCover[leaf]);
  const boxes: Box[] = [];
  const links: Link[] = [];
  let rowCount = 0;
  const endBox = (node: number, x: number): Box => {
    const text =
      node < 0
        ? leafText(owner, tree, ~node)
        : formatCount(leavesAt(node), 'more leaf', 'more leaves');
    const share =
      coverAt(0) > 0 ? `${formatPercent(coverAt(node) / coverAt(0))} of the weight` : '';
    return {
      x,
      y: (rowCount++ + 0.5) * ROW_PITCH,
      lines: [text, share],
      kind: node < 0 ? 'leaf' : 'more',
    };
  };
  // This goes no deeper than the layout does.
  const place = (node: number, depth: number): Box => {
    const x = depth * layout.indent + 1;
    if (node < 0 || depth === layout.depth) return boxes[boxes.push(endBox(node, x)) - 1];
    const { lines, title, isYesLeft } = questionOf(owner, tree, node);
    const ownRow = layout.isOutline ? (rowCount++ + 0.5) * ROW_PITCH : undefined;
    const sides = [isYesLeft, !isYesLeft];
    const children = sides.map((isLeft) =>
      place((isLeft ? tree.left : tree.right)[node], depth + 1),
    );
    const from: Box = {
      x,
      y: ownRow ?? (children[0].y + children[1].y) / 2,
      lines,
      title,
      kind: 'split',
    };
    const isMissingLeft = (tree.flags[node] & MISSING_LEFT) !== 0;
    for (const [at, to] of children.entries()) {
      links.push({
        from,
        to,
        answer: ['yes', 'no'][at] + (sides[at] === isMissingLeft ? '*' : ''),
      });
    }
    boxes.push(from);
    return from;
  };
  place(0, 0);
  return { boxes, links, height: rowCount * ROW_PITCH };
}

const BOX_LOOKS = {
  split: { fill: '#f4f6f5', stroke: '#c5cdc9' },
  leaf: { fill: '#e1f1ea', stroke: '#8fc2ae' },
  more: { fill: 'white', stroke: '#c5cdc9', strokeDasharray: '4 3' },
};

function boxMarks(boxes: readonly Box[]): Plot.Markish {
  const frames = Object.entries(BOX_LOOKS).map(([kind, look]) =>
    Plot.rect(
      boxes.filter((box) => box.kind === kind),
      {
        x1: 'x',
        x2: ({ x }: Box) => x + BOX_WIDTH,
        y1: ({ y }: Box) => y - BOX_HEIGHT / 2,
        y2: ({ y }: Box) => y + BOX_HEIGHT / 2,
        rx: 6,
        title: ({ lines, title }: Box) => title ?? lines.join(', '),
        ...look,
      },
    ),
  );
  const line = (at: number, look: Plot.TextOptions) =>
    Plot.text(boxes, {
      x: 'x',
      y: 'y',
      dx: 9,
      text: ({ lines }: Box) => shorten(lines[at], at === 0 ? 0.9 * TEXT_WIDTH : TEXT_WIDTH),
      textAnchor: 'start',
      pointerEvents: 'none',
      ...look,
    });
  return [frames, line(0, { dy: -7, fontWeight: 600, fill: COLOURS.ink }), line(1, { dy: 8 })];
}

function linkMarks(links: readonly Link[], { isOutline }: Layout): Plot.Markish {
  const end = { x: ({ to }: Link) => to.x, y: ({ to }: Link) => to.y };
  return [
    Plot.link(links, {
      x1: ({ from }: Link) => from.x + (isOutline ? 14 : BOX_WIDTH),
      y1: ({ from }: Link) => from.y,
      x2: end.x,
      y2: end.y,
      curve: isOutline ? 'step-before' : 'bump-x',
      stroke: COLOURS.muted,
    }),
    [-7, 8].map((dy) =>
      Plot.text(
        links.filter(({ from, to }) => (isOutline || to.y < from.y) === dy < 0),
        { ...end, text: 'answer', dx: -3, dy, textAnchor: 'end', fontSize: 10 },
      ),
    ),
  ];
}

function drawTree(owner: Model, tree: Tree, layout: Layout): Content {
  const { boxes, links, height } = layOut(owner, tree, layout);
  const width = Math.max(...boxes.map(({ x }) => x + BOX_WIDTH + 1), layout.leastWidth);
  return drawChart('Tree diagram', {
    width,
    height,
    marginTop: 0,
    marginRight: 0,
    marginBottom: 0,
    marginLeft: 0,
    x: { axis: null, domain: [0, width] },
    y: { axis: null, domain: [height, 0] },
    marks: [linkMarks(links, layout), boxMarks(boxes)],
  });
}

export function treeCard(model: Model): Content {
  const trees = listTrees(model);
  const position = trees.findIndex(({ tree }) => tree.feature.length > 0);
  if (position < 0) return undefined;
  const { tree, owner } = trees[position];
  const title =
    trees.length === 1 ? 'The tree' : `Tree ${position + 1} of ${formatNumber(trees.length)}`;
  const outputs = leafEntries(owner, tree, 0).map(([name]) => name);
  const subject = owner.outputCount > 1 && outputs.length === 1 && html` for <b>${outputs[0]}</b>`;
  const leaves = formatCount(tree.leafCover.length, 'leaf', 'leaves');
  const caption = html`It has ${leaves}, with values on the raw scale${subject}. Missing values follow the star.`;
  const charts = byScreen(drawTree(owner, tree, ACROSS), drawTree(owner, tree, OUTLINE));
  return card(title, caption, charts, 'wide');
}
