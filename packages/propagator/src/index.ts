// From the change log to targets. Beside evaluation:
//
//   const propagator = new Propagator(state, { credentials, onWarning, signal });
//   await propagator.attach(ids, { kind: 'sparql', update, graph });   // only if given: the state remembers targets
//   … propagator.nudge() after each commit …
//   await propagator.finish().finally(() => propagator.close());
export { checkAddress, locationOf, type SparqlAddress, type TargetAddress } from './address.ts';
export { dialectOf } from './dialects.ts';
export { EmbeddedStore, type MediaTypes, type QueryAnswer } from './embedded-store.ts';
export { EmbeddedTarget } from './embedded-target.ts';
export { Propagator, type PropagatorOptions } from './propagator.ts';
export { targetStatus } from './status.ts';
export { type Verification, verify, type VerifyOptions, verifyWhileDelivering } from './verify.ts';
export { isAbsoluteIri } from './sparql-writer.ts';
