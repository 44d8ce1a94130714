// iRap's interest.ttl, read as a configuration.
import { messageOf, UsageError } from '@sluice/base';
import { credentialsFromEnvironment } from '@sluice/http';
import { fileInput, RDF_NAMESPACE, readTriples, type Term, termsOf, type Terms, valueOf } from '@sluice/rdf';
import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Configuration } from './input-type.ts';
import { readText, type Settings, settingsOf } from './settings.ts';

const IRAP = 'http://eis.iai.uni-bonn.de/irap/ontology/';
const POSITION_FILE = 'lastDownloadDate.dat';

async function statementsIn(file: string): Promise<Terms[]> {
  const statements: Terms[] = [];
  try {
    for await (const { triples } of readTriples(fileInput(file), { strict: true })) {
      for (const triple of triples) statements.push(termsOf(triple));
    }
  } catch (error) {
    throw new UsageError('bad-configuration', messageOf(error));
  }
  return statements;
}

/** A valid name, made from the last part of an IRI. */
const nameFrom = (text: string): string =>
  (/[^/#:]*$/.exec(text.replace(/[/#]+$/, ''))?.[0] ?? '')
    .replace(/[^\w.-]+/g, '-')
    .replace(/^[\W_]+/, '')
    .slice(0, 100) || 'unnamed';

export async function readIrap(file: string): Promise<Settings> {
  const folder = dirname(resolve(file));
  const statements = await statementsIn(file);
  const invalid = (fault: string) => new UsageError('bad-configuration', `${file}: ${fault}`);
  const objectsOf = (subject: Term, property: string): Term[] =>
    statements.filter(([s, p]) => s === subject && p === `<${IRAP}${property}>`).map(([, , object]) => object);
  const optional = (subject: Term, property: string): string | undefined =>
    objectsOf(subject, property).map((term) => valueOf(term).trim())[0] || undefined;
  function required(subject: Term, property: string): string {
    const value = optional(subject, property);
    if (value === undefined) throw invalid(`${subject} has no ${property}.`);
    return value;
  }

  const notices = new Set<string>();
  const positionFile = join(folder, POSITION_FILE);
  const after = (existsSync(positionFile) && readText(positionFile).trim()) || undefined;

  const sources: Configuration['sources'] = {};
  const targets: NonNullable<Configuration['targets']> = {};
  const subscriptions: NonNullable<Configuration['subscriptions']> = {};
  const feeds = new Map<string, string>();

  /** A source with an endpoint starts from that endpoint, so only interests with LIVE_ON_SOURCE tracking get one. */
  function sourceOf(interest: Term, isLive: boolean): string {
    const changesets = required(interest, 'changesetBaseURI');
    const pointer = optional(interest, 'lastPublishedFilename') ?? 'lastPublishedFile.txt';
    if (pointer !== 'lastPublishedFile.txt') notices.add(`Sluice reads lastPublishedFile.txt, and not ${pointer}.`);
    const endpoint = isLive ? required(interest, 'sourceEndpoint') : undefined;
    if (!isLive && optional(interest, 'sourceEndpoint')) {
      notices.add(
        'With LOCAL tracking, the sourceEndpoint is not asked: a replica has only what the changesets bring.',
      );
    }
    if (!isLive && !after) {
      notices.add(`No position in ${positionFile}: new subscriptions start with the feed's first changeset.`);
    }
    const key = JSON.stringify([changesets, endpoint]);
    const own = nameFrom(valueOf(interest));
    const name = feeds.get(key) ?? (Object.hasOwn(sources, own) ? `${own}-${feeds.size + 1}` : own);
    feeds.set(key, name);
    sources[name] = { changesets, after, endpoint, ...credentialsFromEnvironment('SLUICE_SOURCE') };
    return name;
  }

  function targetOf(subscriber: Term): string | undefined {
    const name = nameFrom(valueOf(subscriber));
    const type = required(subscriber, 'targetType').toUpperCase();
    if (type === 'TDB') {
      notices.add(`Sluice writes no TDB: ${name} gets the embedded Oxigraph, at /subscriptions/NAME/sparql.`);
      return undefined;
    }
    if (type !== 'SPARQL_ENDPOINT') throw invalid(`The targetType of ${subscriber} must be TDB or SPARQL_ENDPOINT.`);
    const update = required(subscriber, 'targetUpdateURI');
    const query = optional(subscriber, 'targetEndpoint');
    targets[name] = { update, query, ...credentialsFromEnvironment('SLUICE_TARGET') };
    return name;
  }

  const interests = statements.filter(([, p, o]) => p === `<${RDF_NAMESPACE}type>` && o === `<${IRAP}Interest>`);
  if (interests.length === 0) throw invalid(`It describes no <${IRAP}Interest>.`);
  for (const interest of new Set(interests.map(([subject]) => subject).sort())) {
    const ogp = optional(interest, 'ogp');
    const query = `SELECT * WHERE {\n  ${required(interest, 'bgp')}\n${ogp ? `  OPTIONAL { ${ogp}\n  }\n` : ''}}\n`;
    required(interest, 'subscriber');
    const subscribers = objectsOf(interest, 'subscriber');
    for (const subscriber of subscribers) {
      const name = [interest, ...(subscribers.length > 1 ? [subscriber] : [])].map(valueOf).map(nameFrom).join('-');
      if (Object.hasOwn(subscriptions, name)) throw invalid(`Two interests would be named "${name}". Rename one.`);
      const isLive = optional(subscriber, 'piTrackingMethod')?.toUpperCase() === 'LIVE_ON_SOURCE';
      subscriptions[name] = {
        source: sourceOf(interest, isLive),
        interest: query,
        target: targetOf(subscriber),
        potential: isLive ? 'source' : 'local',
      };
    }
  }
  const context = { folder, locate: () => file, interestOf: (query: string) => query, notices: [...notices] };
  return settingsOf({ sources, targets, subscriptions }, context);
}
