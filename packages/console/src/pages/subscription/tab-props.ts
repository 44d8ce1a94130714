import type { SubscriptionDetails } from '@sluice/service/api-types';
import type { Prefixes } from '../../terms.ts';

/** What each tab of a subscription's page is given. */
export interface TabProps {
  readonly subscription: SubscriptionDetails;
  /** The subscription's path in the API. */
  readonly path: string;
  readonly prefixes: Prefixes;
  readonly isAdmin: boolean;
  /** Fetches the subscription again, after an action has changed it. */
  readonly reload: () => void;
}
