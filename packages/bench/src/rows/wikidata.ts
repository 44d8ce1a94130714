import { once } from 'node:events';
import { rm, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Row } from '../harness/bench.ts';
import { node, SLUICE, medianCost } from '../harness/processes.ts';
import { count, outcomeOf, megabytes, type Result } from '../harness/report.ts';
import { INSTANCE_OF, LABEL, LIGHTHOUSE, WikidataEdits } from '../workloads/wikidata.ts';

const EVENTS = 30_000;
const GOAL = 2000;

const CASES = [
  { title: 'the labels of lighthouses', pattern: LABEL, selects: [INSTANCE_OF, LABEL] },
  { title: 'everything about lighthouses, which keeps every triple', pattern: '?p', selects: undefined },
];

export const wikidata: Row = async (bench) => {
  const edits = new WikidataEdits();
  const events = Array.from({ length: Math.ceil(EVENTS * bench.scale) }, () => Buffer.from(edits.next()));
  const whole = Buffer.concat(events);
  const lighthouses = [...edits.entities()].filter((own) =>
    own.some(([, p, o]) => p === INSTANCE_OF && o === LIGHTHOUSE),
  );
  // A reader that comes back has had everything, and asks for its last event.
  const server = createServer(({ headers }, response) =>
    response
      .writeHead(200, { 'content-type': 'text/event-stream' })
      .end(headers['last-event-id'] ? events.at(-1) : whole),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stream = `http://127.0.0.1:${(server.address() as AddressInfo).port}/v2/stream/mutations`;
  const size = `${count(whole.length / events.length)} bytes and ${count(edits.triples / events.length)} triples`;
  const results: Result[] = [];
  try {
    for (const { title, pattern, selects } of CASES) {
      const expected = lighthouses
        .flat()
        .flatMap(([s, p, o]) => (selects?.includes(p) === false ? [] : `${s} ${p} ${o} .`));
      const interest = `${bench.scratchPath()}.rq`;
      await writeFile(interest, `SELECT * { ?item ${INSTANCE_OF} ${LIGHTHOUSE} ; ${pattern} ?o }`);
      const { seconds, bytes } = await bench.once(`wikidata: ${title}`, () =>
        medianCost(async () => {
          const state = bench.scratchPath();
          const cost = await node([SLUICE, 'replay', '--interest', interest, '--changesets', stream, '--state', state]);
          const replica = (await node([SLUICE, 'export', '--state', state])).output.split('\n').slice(0, -1);
          await rm(state, { recursive: true });
          if (replica.sort().join() !== expected.sort().join()) throw new Error(`The replica of ${title} is wrong`);
          return cost;
        }),
      );
      const rate = events.length / seconds;
      results.push({
        measure: `${count(events.length)} Wikidata events of ${size} on average, for ${title}`,
        result: `${count(rate)} a second, ${megabytes(bytes)}`,
        goal: `at least ${count(GOAL)} a second`,
        outcome: outcomeOf(rate >= GOAL),
      });
    }
  } finally {
    server.close();
  }
  return results;
};
