// The latest entries of a change log, as an Atom feed.
import type { Tables } from '@sluice/store';
import { positionOf } from '../common/positions.ts';
import { type Entry, publicIdOf, type ChangeLog } from '../common/change-logs.ts';
import { type App, textResponse } from './app.ts';
import type { RouteContext } from './route-context.ts';
import { type FoundChangeLog, CHANGE_LOG_ROUTES, type ChangeLogRoute } from './change-log-routes.ts';
import { escaped, sendXml, withUnicodeEscapes } from './xml.ts';

const ATOM = 'application/atom+xml';
const ENTRIES = 50;
/** A larger change is only counted, and linked to. */
const SHOWN_ITEMS = 100;
const SHOWN_CHARACTERS = 1000;

const dateOf = (time: number): string => new Date(time).toISOString();

function contentOf(tables: Tables, { kind, id }: ChangeLog, { entry, removed, added }: Entry): string {
  const piece = removed + added <= SHOWN_ITEMS ? kind.log(tables).piece(id, entry, 0) : undefined;
  if (!piece) return 'The change is too large to show. Follow the links.';
  const line = (sign: string) => (item: unknown) => {
    const text = typeof item === 'string' ? item : JSON.stringify(item);
    return `${sign} ${text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text}`;
  };
  return [...piece.removed.map(line('-')), ...piece.added.map(line('+'))].join('\n');
}

function feedOf(tables: Tables, changeLog: FoundChangeLog, { linksOf }: ChangeLogRoute, base: string): string {
  const urn = `urn:sluice:${tables.deliveries.stateId()}:${publicIdOf(tables, changeLog)}`;
  const home = escaped(base + changeLog.path);
  const entries = changeLog.kind
    .log(tables)
    .entries(changeLog.id, changeLog.entry - ENTRIES)
    .reverse();
  const items = entries.map((entry) => {
    const links = linksOf(entry).map(
      ({ rel, type, below }) => `<link rel="${rel}"${type ? ` type="${type}"` : ''} href="${home}${below}"/>`,
    );
    return `  <entry>
    <id>${urn}:${entry.entry}</id>
    <title>${positionOf(entry.entry)}: ${entry.removed} removed, ${entry.added} added</title>
    <updated>${dateOf(entry.time)}</updated>
    ${links.join('\n    ')}
    <content type="text">${escaped(withUnicodeEscapes(contentOf(tables, changeLog, entry)))}</content>
  </entry>\n`;
  });
  return `<?xml version="1.0" encoding="utf-8"?>
<feed xmlns="http://www.w3.org/2005/Atom">
  <id>${urn}</id>
  <title>Changes of ${escaped(changeLog.name)}</title>
  <author><name>Sluice</name></author>
  <updated>${dateOf(entries[0]?.time ?? 0)}</updated>
  <link rel="self" type="${ATOM}" href="${home}/feed.atom"/>
${items.join('')}</feed>\n`;
}

export function atomRoute(app: App, { state, settings }: RouteContext): void {
  for (const route of CHANGE_LOG_ROUTES) {
    const { path, params, config, subject, find } = route;
    const schema = {
      summary: `The latest changes of ${subject}, as Atom`,
      params,
      response: textResponse('The feed.', ATOM),
    };
    app.get(`${path}/feed.atom`, { config, schema }, async (request, reply) => {
      const base = settings.publicUrl?.replace(/\/+$/, '') ?? `http://${request.host}`;
      const feed = await state.readBriefly((tables) =>
        feedOf(tables, find(tables, request.params, settings), route, base),
      );
      return sendXml(reply.type(`${ATOM}; charset=utf-8`), feed);
    });
  }
}
