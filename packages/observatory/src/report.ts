/** How the seeds of one pay-level domain fared. */
export interface DomainSummary {
  readonly domain: string;
  readonly seeds: number;
  readonly observations: number;
  /** The share of its observations that ended in a 200 or a 304, from 0 to 1. */
  readonly availability: number;
  readonly changes: number;
  /** The share of the comparisons between consecutive graphs that found a change, from 0 to 1. */
  readonly changeRate: number;
}

/** The three analyses of Käfer et al., in numbers of seed URIs. As in their queries, no entry is 0 or is for 0. */
export interface Report {
  /** Q1: by the number of snapshots in which a seed was available. */
  readonly appearances: Record<string, number>;
  /** Q2: by a crawl's date or a round's time, oldest first, and then by status class, such as `2xx`. */
  readonly statuses: Record<string, Record<string, number>>;
  /** Q5: by the number of times that a seed changed. */
  readonly changes: Record<string, number>;
  /** At most 20 each, and only domains that changed, or that failed. */
  readonly mostChanging: DomainSummary[];
  readonly leastAvailable: DomainSummary[];
}
