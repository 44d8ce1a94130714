import type { Details } from '../../api/types.ts';
import type { Prefixes } from '../../terms.ts';

/** What each tab of a subscription's page is given. */
export interface TabProps {
  readonly subscription: Details;
  /** Of the subscription in the API. */
  readonly path: string;
  readonly prefixes: Prefixes;
  readonly isAdmin: boolean;
  /** For when an action has changed the status. */
  readonly reload: () => void;
}
