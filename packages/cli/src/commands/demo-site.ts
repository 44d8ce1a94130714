// A made-up web site for the demo to poll: river gauges, of which a few change often and most seldom.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';

const GAUGES = 24;
const MIN_READING_INTERVAL_MS = 3000;
/** This gauge's server is overloaded for a part of each minute. */
const UNRELIABLE = { gauge: 5, outageMs: 12_000 };

export const HIGH_WATER = `# Gauges whose river stands high. A gauge leaves the replica when the water falls.
PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>
PREFIX river: <http://example.org/river#>

SELECT * WHERE {
  ?gauge river:stands river:High .
  ?gauge rdfs:label ?name ; river:level ?centimetres .
}
`;

function documentOf(gauge: number, now: number): string {
  const reading = Math.floor(now / (MIN_READING_INTERVAL_MS * 1.25 ** gauge));
  const level = Math.round(240 + 90 * Math.sin(gauge + 0.9 * reading));
  const marks = Array.from({ length: 1 + (gauge % 5) }, (_, mark) => 300 + 50 * mark);
  return `@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
@prefix river: <http://example.org/river#> .
river:gauge${gauge} a river:Gauge ; rdfs:label "Gauge ${gauge}" ; river:floodMark ${marks.join(', ')} ;
  river:level ${level} ; river:stands river:${level > 250 ? 'High' : 'Low'} .
`;
}

export async function serveGauges(): Promise<{ documents: string[]; close(): void }> {
  const paths = Array.from({ length: GAUGES }, (_, index) => `/gauges/${index + 1}`);
  const server = createServer(({ url = '' }, response) => {
    const gauge = paths.indexOf(url) + 1;
    const now = Date.now();
    if (gauge === 0) response.writeHead(404).end();
    else if (gauge === UNRELIABLE.gauge && now % 60_000 < UNRELIABLE.outageMs) response.writeHead(500).end();
    else response.writeHead(200, { 'content-type': 'text/turtle' }).end(documentOf(gauge, now));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  return {
    documents: paths.map((path) => `http://127.0.0.1:${port}${path}`),
    close: () => server.close().closeAllConnections(),
  };
}
