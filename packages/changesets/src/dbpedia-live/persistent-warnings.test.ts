import { expect, onTestFinished, test, vi } from 'vitest';
import { changesetFiles } from '../../../../test/support/read-feed.ts';
import { scratch, writeFiles } from '../../../../test/support/scratch.ts';
import { openFeed } from '../index.ts';

test('a followed feed is warned of only when its pointer stays behind its files', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const location = scratch();
  const warnings = [];
  const publish = (files, pointer) =>
    writeFiles(location, { ...changesetFiles(files), 'lastPublishedFile.txt': pointer });
  publish(['000001', '000002'], '000001');
  const feed = await openFeed({ location, isFollowed: true, warn: (message) => warnings.push(message) });
  onTestFinished(() => feed.close());
  let after;
  async function pollAfter(seconds) {
    vi.advanceTimersByTime(seconds * 1000);
    for await (const { position, bookmark } of feed.changesets({ after })) after = { position, bookmark };
  }

  await pollAfter(0);
  publish(['000003'], '000002');
  await pollAfter(60);
  await pollAfter(1);
  expect(warnings).toEqual([]);
  await pollAfter(10);
  expect(warnings).toEqual(['The feed has files after 000002. They wait until lastPublishedFile.txt names them.']);
});
