// The types of the HTTP API's responses, derived from the routes' schemas. This is an entry point for the console, and
// must export only types, so that none of the service's code reaches the browser.
import type { z } from 'zod';
import type {
  access,
  change,
  explanation,
  freshness,
  point,
  preview,
  problem,
  sourceStatus,
  subscriptionDetails,
  subscriptionStatus,
  verification,
} from './api/schemas.ts';

export type Access = z.infer<typeof access>;
export type ActivityPoint = z.infer<typeof point>;
export type Change = z.infer<typeof change>;
export type Explanation = z.infer<typeof explanation>;
export type Freshness = z.infer<typeof freshness>;
export type Preview = z.infer<typeof preview>;
export type ProblemDocument = z.infer<typeof problem>;
export type Source = z.infer<typeof sourceStatus>;
export type Subscription = z.infer<typeof subscriptionStatus>;
export type SubscriptionDetails = z.infer<typeof subscriptionDetails>;
export type Verification = z.infer<typeof verification>;
