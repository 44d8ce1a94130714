import type { LogEntry, Tables } from '@sluice/store';
import { positionOf } from '../positions.ts';
import { existing } from '../writer/registry.ts';
import { FOR_SUBSCRIBER } from './access.ts';
import { partName } from './changesets.ts';
import { PARTS } from './entries.ts';
import { type App, named, type Surroundings, textResponse } from './surroundings.ts';

const ATOM = 'application/atom+xml';
const ENTRIES = 50;
/** A larger change is only counted, and linked to. */
const SHOWN_TRIPLES = 100;
const SHOWN_CHARACTERS = 1000;

/** XML has no way to write some characters at all. */
const escaped = (text: string): string =>
  text
    .replace(/[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, '\ufffd')
    .replace(/[&<>"]/g, (found) => `&#${found.charCodeAt(0)};`);

const dateOf = (time: number): string => new Date(time).toISOString();

function contentOf({ log }: Tables, subscription: number, { entry, removed, added }: LogEntry): string {
  const piece = removed + added <= SHOWN_TRIPLES ? log.piece(subscription, entry, 0) : undefined;
  if (!piece) return 'The triples are in the linked files.';
  const line = (sign: string) => (triple: string) =>
    `${sign} ${triple.length > SHOWN_CHARACTERS ? `${triple.slice(0, SHOWN_CHARACTERS)}…` : triple}`;
  return [...piece.removed.map(line('-')), ...piece.added.map(line('+'))].join('\n');
}

function feedOf(tables: Tables, name: string, base: string): string {
  const { id, entry: newest } = existing(tables, name);
  const urn = `urn:sluice:${tables.deliveries.stateId()}:${id}`;
  const home = escaped(`${base}/subscriptions/${name}`);
  const entries = tables.log.entries(id, newest - ENTRIES).reverse();
  const items = entries.map((entry) => {
    const files = PARTS.filter((part) => entry[part] > 0).map(
      (part) =>
        `<link rel="enclosure" type="application/gzip" href="${home}/changesets/${partName(entry.entry, part)}"/>`,
    );
    return `  <entry>
    <id>${urn}:${entry.entry}</id>
    <title>${positionOf(entry.entry)}: ${entry.removed} removed, ${entry.added} added</title>
    <updated>${dateOf(entry.time)}</updated>
    ${files.join('\n    ')}
    <content type="text">${escaped(contentOf(tables, id, entry))}</content>
  </entry>\n`;
  });
  return `<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom">
  <id>${urn}</id>
  <title>Changes of ${escaped(name)}</title>
  <author><name>Sluice</name></author>
  <updated>${dateOf(entries[0]?.time ?? 0)}</updated>
  <link rel="self" type="${ATOM}" href="${home}/feed.atom"/>
${items.join('')}</feed>\n`;
}

export function atomRoute(app: App, { read, settings }: Surroundings): void {
  const schema = {
    summary: "The replica's latest changes, as Atom",
    params: named,
    response: textResponse('The feed.', ATOM),
  };
  app.get('/subscriptions/:name/feed.atom', { config: FOR_SUBSCRIBER, schema }, async ({ params, host }, reply) => {
    const base = settings.publicUrl?.replace(/\/+$/, '') ?? `http://${host}`;
    return reply.type(`${ATOM}; charset=utf-8`).send(await read((tables) => feedOf(tables, params.name, base)));
  });
}
