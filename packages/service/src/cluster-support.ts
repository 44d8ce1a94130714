// The entry point for `@sluice/cluster`: the interfaces that it implements, and the parts of the service that it reuses.
// Both of its threads import this, so it must load neither the HTTP server nor the writer.
export type { App } from './api/app.ts';
export type { Cluster, ClusterModule } from './api/cluster.ts';
export { sendProblem } from './api/problems.ts';
export type { SourceStatus, SubscriptionDetails, SubscriptionStatus } from './api/schemas.ts';
export type { SubscriptionService } from './api/subscription-service.ts';
export { positionOf } from './common/positions.ts';
export { KEY_FILE, SecretKey } from './common/secrets.ts';
export type { ClusterSettings } from './configuration/cluster.ts';
export {
  checkPotential,
  checkReferences,
  type Definition,
  type Settings,
  type Webhook,
} from './configuration/settings.ts';
export type { Source } from './configuration/sources.ts';
export * from './subscriptions/definitions.ts';
export {
  defineSubscription,
  rebuild,
  type RegistryContext,
  requireRegistered,
  resume,
  unknownSubscription,
} from './subscriptions/registry.ts';
export type { WriterExtension, WriterParts } from './writer/extension.ts';
export type { WriterThread } from './writer/thread.ts';
