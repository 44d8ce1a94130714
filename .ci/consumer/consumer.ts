// A user's program. It is compiled against the installed package, and run.
import { Interest, Replica, replay, type ReplayResult, UsageError } from 'rdf-sluice';

function check(what: string, holds: boolean): void {
  if (!holds) throw new Error(`Not true: ${what}`);
}

// The filter makes the installation load Comunica.
const interest = Interest.parse(
  'SELECT * { ?s <http://dbpedia.org/property/goals> ?goals FILTER(STRLEN(MD5(?goals)) > 1) }',
);
const result: ReplayResult = await replay({ interests: { goals: interest }, changesets: 'feed' });
check('replay keeps two triples', result.subscriptions[0]?.replica === 2);

const replica = await Replica.open(interest);
const { added } = await replica.apply({ position: 'first' });
const subjects: string[] = added.map((quad) => quad.subject.value);
check('an empty changeset only moves the position', !subjects.length && (await replica.status()).position === 'first');
replica.close();

// @ts-expect-error The option is "changesets".
const refusal: unknown = await replay({ interests: {}, changeset: 'feed' }).catch((error: unknown) => error);
check('a wrong call is a UsageError', refusal instanceof UsageError && refusal.code === 'interest-absent');

// @ts-expect-error The plan is not public.
export type Plan = Interest['plan'];
// @ts-expect-error A quad is an RDF/JS quad, and not `any`.
export type Colour = (typeof added)[number]['colour'];
