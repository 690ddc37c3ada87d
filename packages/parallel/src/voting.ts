// The two votes of "A Communication-Efficient Parallel Algorithm for Decision Tree" by Meng et al.

import { type Communicator, type Election, gatherNumbers } from '@coppice/core';

/** One rank's vote for a feature, with the gain that it found on its own rows. */
export interface Vote {
  readonly feature: number;
  readonly gain: number;
}

/** The local vote: up to `count` features of the highest positive gain, the first of equals first. */
export function castVotes(gains: Float64Array, count: number): Vote[] {
  const votes: Vote[] = [];
  for (let feature = 0; feature < gains.length; feature++) {
    const gain = gains[feature];
    if (!(gain > (votes.length < count ? 0 : votes[count - 1].gain))) continue;
    const place = votes.findLastIndex((vote) => vote.gain >= gain) + 1;
    votes.splice(place, 0, { feature, gain });
    if (votes.length > count) votes.pop();
  }
  return votes;
}

/**
 * The global vote: the features with the most votes, then the highest summed gain, then the lowest
 * number. Seats that are left go to the first other features that `isAllowed`, since one can split
 * the pooled rows though it is constant on every rank.
 */
export function countVotes(
  ballots: readonly (readonly Vote[])[],
  seats: number,
  featureCount: number,
  isAllowed: (feature: number) => boolean,
): number[] {
  const tallies = new Map<number, { feature: number; votes: number; gain: number }>();
  for (const { feature, gain } of ballots.flat()) {
    const tally = tallies.get(feature) ?? { feature, votes: 0, gain: 0 };
    tallies.set(feature, { feature, votes: tally.votes + 1, gain: tally.gain + gain });
  }
  const ranked = [...tallies.values()].sort(
    (first, second) =>
      second.votes - first.votes || second.gain - first.gain || first.feature - second.feature,
  );
  const elected = ranked.slice(0, seats).map((tally) => tally.feature);
  for (let feature = 0; feature < featureCount && elected.length < seats; feature++) {
    if (!tallies.has(feature) && isAllowed(feature)) elected.push(feature);
  }
  return elected;
}

/** Each rank names `votes` features for a leaf, and `electedFactor` times as many are merged. */
export function votingElection(
  communicator: Communicator,
  votes: number,
  electedFactor: number,
): Election {
  const seats = Math.ceil(votes * electedFactor);
  return {
    settings: { strategy: 'voting', votes, electedFactor, ranks: communicator.size },
    *elect(leaves) {
      const featureCount = leaves[0].length;
      // One message serves both children: each vote is its leaf, its feature and its gain.
      const own = () =>
        leaves.flatMap((gains, leaf) =>
          castVotes(gains, votes).flatMap(({ feature, gain }) => [leaf, feature, gain]),
        );
      const messages = seats < featureCount ? yield* gatherNumbers(communicator, own()) : [];
      return leaves.map((gains, leaf) => {
        const ballots = messages.map((message) => readBallot(message, leaf));
        return countVotes(ballots, seats, featureCount, (feature) => gains[feature] >= 0);
      });
    },
  };
}

function readBallot(message: Float64Array, leaf: number): Vote[] {
  const ballot: Vote[] = [];
  for (let at = 0; at < message.length; at += 3) {
    if (message[at] === leaf) ballot.push({ feature: message[at + 1], gain: message[at + 2] });
  }
  return ballot;
}
