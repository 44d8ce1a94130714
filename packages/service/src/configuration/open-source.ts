import { type Feed, type OpenFeedOptions, openFeed } from '@sluice/changesets';
import { PolledFeed } from '@sluice/polling';
import type { State } from '@sluice/store';
import type { Source } from './sources.ts';

/** Opens a source's feed. A polled source's feed is read from the state, which may be open for reading only. */
export async function openSource(
  state: State,
  source: Source,
  options: Pick<
    OpenFeedOptions,
    'signal' | 'patienceMs' | 'settleMs' | 'isFollowed' | 'warn' | 'onNewChanges' | 'streams'
  >,
): Promise<Feed> {
  if (source.kind !== 'feed') return new PolledFeed(state, source.name);
  const { changesets: location, settle: settleMs, format, credentials, skipMissing } = source;
  return openFeed({ location, settleMs, format, credentials, skipMissing, ...options });
}
