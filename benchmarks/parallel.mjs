// Sharded training. Usage: node benchmarks/parallel.mjs [traffic | accuracy | roots | network | memory]...
import { runStepsSync } from '@coppice/core';
import { evaluate } from '@coppice/losses';
import { countingTraffic, fitShardSteps, inProcess, takeShare } from '@coppice/parallel';
import { gbdt } from '@coppice/tree-learners';
import { onNetwork } from './parallel/network.mjs';
import { wideTable } from './parallel/table.mjs';
import { printHead, printRow, short } from './support/report.mjs';

function fitOnRanks(learner, data, size, options) {
  function* work(ranks) {
    const counting = countingTraffic(ranks);
    const shard = yield* takeShare(data, ranks.rank, size);
    const model = yield* fitShardSteps(counting, learner, shard, { ...options, threads: 1 });
    return { model, traffic: counting.traffic };
  }
  return runStepsSync(inProcess(size, work))[0];
}

const voting = (votes) => ({ strategy: 'voting', votes });

function traffic() {
  const tree = gbdt({ rounds: 1, maxDepth: 6, minLeafRows: 1 });
  printHead(['Rows', 'Features', "The paper's merge, MB", 'Our merge', 'Voting, k = 15', 'Ratio']);
  for (const [rows, columns] of [
    [10000, 200],
    [100000, 200],
    [10000, 1200],
  ]) {
    const data = wideTable(rows, columns, 1);
    // With a vote for every feature, both children send all their histograms, as in the paper's merge.
    const [all, merge, voted] = [voting(columns), {}, voting(15)].map(
      (options) => fitOnRanks(tree, data, 2, options).traffic.reducedBytes / 1e6,
    );
    printRow([rows, columns, ...[all, merge, voted, all / voted].map((value) => short(value))]);
  }
}

function accuracy() {
  const [train, test] = [wideTable(32000, 200, 1), wideTable(30000, 200, 2)];
  const learner = gbdt({ rounds: 60, maxLeaves: 15, learningRate: 0.2, maxBins: 63 });
  const lossOf = (model) => evaluate(model, test, { metrics: ['logLoss'] }).logLoss;
  const serial = lossOf(learner.fitSync(train, { threads: 1 }));
  const votes = [1, 5, 10, 20, 40];
  printHead([`Log loss against ${short(serial, 4)}`, ...votes.map((count) => `k = ${count}`)]);
  for (const size of [4, 16]) {
    const result = votes.map((count) =>
      lossOf(fitOnRanks(learner, train, size, voting(count)).model),
    );
    const changes = result.map((loss) => `${(100 * (loss / serial - 1)).toFixed(2)}%`);
    printRow([`${size} ranks`, ...changes]);
  }
}

function roots() {
  const stump = gbdt({ rounds: 1, maxLeaves: 2, maxBins: 31 });
  const seeds = Array.from({ length: 40 }, (_, seed) => seed);
  printHead(['Rows on each of 4 ranks', "Roots on one process's feature, k = 1"]);
  for (const rows of [20, 50, 150, 500]) {
    const agreeing = seeds.filter((seed) => {
      const data = wideTable(4 * rows, 200, seed);
      const [serial, voted] = [stump.fitSync(data), fitOnRanks(stump, data, 4, voting(1)).model];
      return serial.trees[0].feature[0] === voted.trees[0].feature[0];
    });
    printRow([rows, `${agreeing.length} of ${seeds.length}`]);
  }
}

function network() {
  printHead([
    'Ranks',
    'Link',
    'Features',
    'Merge, ms a tree',
    'Voting',
    'Merge, MB a tree',
    'Voting',
    'Exchanges',
  ]);
  for (const [size, rate, widths] of [
    [2, '', '50,200,1200'],
    [2, '1gbit', '50,100,200,1200'],
    [2, '200mbit', '50,200'],
    [4, '1gbit', '50,200'],
  ]) {
    const results = onNetwork(size, rate, [20000, 3, widths, 'merge,voting']);
    for (let index = 0; index < results.length; index += 2) {
      const both = results.slice(index, index + 2);
      const figures = [...both.map((it) => it.milliseconds), ...both.map((it) => it.bytes / 1e6)];
      const exchanges = both.map((it) => it.collectives).join(', ');
      printRow([
        size,
        rate || 'no limit',
        both[0].columns,
        ...figures.map((value) => short(value)),
        exchanges,
      ]);
    }
  }
}

function memory() {
  printHead(['Ranks', 'Rows on each', 'Rows in all', 'Peak MB of rank 0', 'ms a tree']);
  for (const [size, rows] of [
    [1, 1600000],
    [1, 400000],
    [2, 400000],
    [4, 400000],
  ]) {
    const [{ peakMegabytes, milliseconds }] = onNetwork(size, '', [rows, 4, 100, 'voting']);
    printRow([size, rows, size * rows, Math.round(peakMegabytes), short(milliseconds)]);
  }
}

const parts = { traffic, accuracy, roots, network, memory };
for (const name of process.argv.length > 2 ? process.argv.slice(2) : Object.keys(parts))
  parts[name]();
