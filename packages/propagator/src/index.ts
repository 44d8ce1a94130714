// Delivers each subscription's change log to its targets: SPARQL stores, folders of changesets, and the embedded
// Oxigraph. It also verifies and repairs a store. In embedded/, `ReplicaQueries` loads what one query can match.
//
// `Propagator` has a `DeliveryLoop` for each target, which calls `runAttempt`, which calls `Target.deliver`. A caller
// attaches targets (the state remembers them), calls `deliverPending` after each commit, and ends with `finish` and `close`.
export { addressOf, checkAddress, locationOf, type SparqlAddress, type TargetAddress } from './address.ts';
export { dialectOf } from './dialects.ts';
export { EmbeddedStore, type MediaTypes, type QueryAnswer } from './embedded/embedded-store.ts';
export { prepareQuery, ReplicaQueries } from './embedded/replica-queries.ts';
export { Propagator, type PropagatorOptions } from './propagator.ts';
export { targetStatus } from './status.ts';
export { type Verification, verify, type VerifyOptions, verifyWhileDelivering } from './verify.ts';
export { isAbsoluteIri } from './sparql-writer.ts';
