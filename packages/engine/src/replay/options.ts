import type { Credentials } from '@sluice/http';
import type { Interest } from '@sluice/interests';
import type { Literals } from '@sluice/rdf';
import type { ReadingOptions } from '../scheduling/reading-options.ts';

/** Where a replay that follows stands, and what it has done since it began. */
export interface FollowProgress {
  readonly position: string | undefined;
  readonly changesets: number;
  readonly interestingRemoved: number;
  readonly interestingAdded: number;
}

export interface FollowListener {
  /** Called from the moment that the replay has first caught up: at each commit, and after each poll of the feed. */
  onProgress(progress: FollowProgress): void;
  /** Nothing more will be evaluated. What is left is to write and to deliver. */
  onEnd(): void;
}

export interface ReplayOptions extends ReadingOptions {
  /** Queries, by the name of their subscription. */
  readonly interests: Readonly<Record<string, Interest | string>>;
  /** Fills in the feed, the endpoint and each interest's mode, where they are left out. */
  readonly source?: 'wikidata';
  /** The feed's folder or URL. Left out, the initial data is only sliced. */
  readonly changesets?: string;
  /** Guessed when left out. */
  readonly format?: string;
  /** Exclusive. */
  readonly after?: string;
  /** An absolute IRI, against which the relative IRIs of files are resolved. A state remembers it. */
  readonly base?: string;
  /** With `value`, numbers, booleans and times are read in their canonical spelling. A state remembers it. */
  readonly literals?: Literals;
  /** The base of a Wikibase other than Wikidata, such as `https://wikibase.example/`. A state remembers it. */
  readonly wikibase?: string;
  /** The source's SPARQL endpoint. With no `initial`, the replicas start from it. */
  readonly sourceEndpoint?: string;
  /** A file for the final replica: `.nt`, `.nt.gz` or `.ttl`. */
  readonly out?: string;
  /** A folder for the replica's own changes, as a DBpedia Live feed. Several interests get a folder each below it. */
  readonly outChangesets?: string;
  /** A SPARQL store to deliver to. The state remembers it, and `outChangesets`, for later runs. */
  readonly target?: {
    readonly update: string;
    /** Guessed from `update` when left out. */
    readonly query?: string;
    /** Left out, the store's default graph. */
    readonly graph?: string;
    /** False keeps Sluice from recording its position in the store. */
    readonly position?: boolean;
  };
  readonly targetCredentials?: Credentials;
  /** Passes holes in the feed's numbering, with a warning. */
  readonly skipMissing?: boolean;
  /** The feed is the one that the state follows, at a new address. */
  readonly moved?: boolean;
  /**
   * The interests, the initial data or `after` may differ from the state's. The replicas are then built anew beside the
   * old ones, and their logs and targets get only the difference. If nothing differs, the source is read again.
   */
  readonly rebuild?: boolean;
  /** With `all`, the state holds the whole source, so that any later interest starts from it. A state remembers it. */
  readonly keep?: 'interests' | 'all';
  /** Goes on at the end of the feed, until `signal` aborts or the feed reaches `until`. The call then resolves. */
  readonly follow?: boolean;
  /** @internal */
  readonly onEvaluating?: () => void;
  /** @internal */
  readonly followListener?: FollowListener;
}
