// The answers of the HTTP API, as far as the console reads them.

export interface Access {
  /** The one subscription that the token opens, or null for the admin. */
  readonly subscription: string | null;
  readonly targets: readonly string[];
}

export interface SyncStatus {
  readonly state: 'idle' | 'loading' | 'catching-up' | 'following' | 'failing' | 'suspended';
  readonly position: string | null;
  readonly lag: number | null;
  readonly progress: { readonly unit: string; readonly done: number; readonly total: number | null } | null;
  readonly error: string | null;
}

export interface Source extends SyncStatus {
  readonly name: string;
  readonly kind: 'feed' | 'documents' | 'queries';
  readonly changesets: string | null;
  readonly subscriptions: number;
}

export interface Subscription extends SyncStatus {
  readonly name: string;
  readonly source: string;
  readonly feedPosition: string;
  readonly replica: number;
  readonly potential: number;
  readonly pending: number;
  readonly rejected: number;
  readonly malformed: number;
  readonly nearMisses: number;
  readonly warning?: string;
  readonly paused: boolean;
  readonly costly: boolean;
  readonly leaving: boolean;
  readonly hasToken: boolean;
  readonly target: string | null;
  readonly graph: string | null;
  readonly targets: readonly { readonly location: string; readonly error: string | null }[];
  readonly webhook: { readonly position: string; readonly error: string | null } | null;
  readonly verification: { readonly time: string; readonly missing: number; readonly extra: number } | null;
  readonly change: SyncStatus | null;
}

export interface SubscriptionDetails extends Subscription {
  readonly interest: string;
  readonly refusals: readonly { readonly triple: string; readonly reason: string }[];
}

export interface Difference<Part> {
  readonly removed: Part;
  readonly added: Part;
}

export interface ActivityPoint {
  readonly time: string;
  readonly replica: number;
  readonly potential: number;
  /** Both count from the subscription's beginning. */
  readonly total: Difference<number>;
  readonly interesting: Difference<number>;
}

export interface Change extends Difference<number> {
  readonly position: string;
  readonly time: string;
  readonly sourcePosition: string | null;
  readonly sample: Difference<readonly string[]>;
}

export interface Verification {
  readonly missing: number;
  readonly extra: number;
  readonly stale: number;
  readonly isBehind: boolean;
  readonly examples: { readonly missing: readonly string[]; readonly extra: readonly string[] };
  readonly before?: { readonly missing: number; readonly extra: number };
}

export interface Sample {
  readonly count: number;
  readonly first: readonly string[];
}

export interface Explanation {
  readonly subject: string;
  readonly replica: Sample;
  readonly potential: Sample;
  readonly roles: readonly {
    readonly variable: string;
    readonly holding: readonly string[];
    readonly lacking: readonly string[];
  }[];
  readonly note?: string;
  readonly warnings?: readonly string[];
}

export interface Preview {
  readonly plan: string;
  readonly warnings: readonly string[];
  readonly changesets: number;
  readonly triples: number;
  readonly patterns: readonly (Difference<number> & { readonly pattern: string })[];
  readonly note: string | null;
}

/** A polled document or query. */
export interface PolledItem {
  readonly name: string;
  readonly cost: number | null;
  readonly age: number | null;
  readonly lastChange: string | null;
  readonly error: string | null;
}

export interface Round {
  readonly round: number;
  readonly time: string;
  readonly budget: number;
  readonly used: number;
  readonly fetched: number;
  readonly changed: number;
  readonly failed: number;
}

export interface Freshness {
  readonly kind: 'documents' | 'queries';
  readonly strategy: string;
  readonly unit: 'triples' | 'seconds';
  readonly budget: number;
  readonly nextRound: string | null;
  readonly rounds: readonly Round[];
  readonly total: number;
  readonly failing: number;
  readonly next: readonly PolledItem[];
  readonly troubled: readonly PolledItem[];
}
