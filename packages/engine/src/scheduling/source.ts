import type { Feed, OpenFeedOptions } from '@sluice/changesets';
import type { SourceSettings } from '../origin/origin.ts';
import type { CatchUpOptions } from './reading-options.ts';

type Access = Pick<CatchUpOptions, 'credentials' | 'connections' | 'pipes' | 'patienceMs' | 'strict' | 'potential'>;

interface OpenOptions extends Pick<OpenFeedOptions, 'signal' | 'warn' | 'onNewChanges' | 'streams'> {
  /** The feed is only tried, so it must not wait for anything. */
  readonly isProbe?: boolean;
}

/** A source as cohorts read it. A replay makes one from its options, and the service from each in its configuration. */
export interface Source extends SourceSettings, Access {
  /**
   * The settings are complete, as those of a configuration are, and each cohort is held to them when it runs. Otherwise
   * the caller has given every cohort its origin.
   */
  readonly isConfigured: boolean;
  /** The feed is the one that the cohorts follow, at a new address. */
  readonly moved?: boolean;
  /** A new cohort reads the initial data even if kept triples cover it. */
  readonly readsInitialData?: boolean;
  /** Each cohort opens a feed of its own, and closes it. A source that is only initial data has none. */
  open(options: OpenOptions): Promise<Feed | undefined>;
}
