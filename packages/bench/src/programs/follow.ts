// Follows a feed on a loaded state as if each changeset had just been published, and prints the seconds that each took.
import { openFeed } from '@sluice/changesets';
import { openEvaluation, originText } from '@sluice/engine';
import { Interest } from '@sluice/interests';
import type { FeedCursor } from '@sluice/rdf';
import { State } from '@sluice/store';
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';

const [folder = '', interestFile = '', location = '', last] = process.argv.slice(2);
const state = State.forWriting(folder);
const feed = await openFeed({ location, warn: console.error });
const interests = new Map([[basename(interestFile, '.rq'), Interest.parse(readFileSync(interestFile, 'utf8'))]]);
const evaluation = await openEvaluation(state, {
  source: 'bench',
  origin: originText({ feed: feed.identity, initial: [] }),
  interests,
});
const { wanted } = evaluation;

const positions: string[] = [];
for await (const { position } of feed.changesets({ until: last, wanted })) positions.push(position);

const seconds: number[] = [];
let after: FeedCursor | undefined;
for (const until of positions) {
  const startedAt = performance.now();
  await evaluation.apply(feed.changesets({ after, until, wanted }), {
    onCommit({ cursor }) {
      after = cursor;
    },
  });
  seconds.push((performance.now() - startedAt) / 1000);
}

await feed.close();
state.close();
console.log(JSON.stringify(seconds));
