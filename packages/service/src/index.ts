// The long-running service behind `sluice run`: its configuration, its HTTP API, and the wiring of its threads.
//
// The main thread serves `api/` and only reads the state. The writer thread (`writer/`) makes every change, and runs the
// engine, polling, delivery and webhooks. Child processes (`queries/`) answer SPARQL queries. `subscriptions/` has the rules
// for defining subscriptions, and `common/` what all of these share. service.ts starts and stops them.
export { backUp } from './backup.ts';
export { serve } from './service.ts';
