import { vocabulary } from '@sluice/generators';
import { subjectOf, type Term, termsOf, type Triple, valueOf } from '@sluice/rdf';
import { isDeepStrictEqual } from 'node:util';
import type { Bench, Row } from '../harness/bench.ts';
import { inTurns, run, SLUICE } from '../harness/processes.ts';
import { atMost, comparison, count, type Result } from '../harness/report.ts';
import { everything } from '../workloads/cases.ts';
import { objectOf } from '../workloads/oracle.ts';
import { keptWhole } from '../workloads/specs.ts';

const { LABEL, TEAM } = vocabulary;
const SMALL_SCALE = 0.01;

interface Question {
  readonly title: string;
  readonly text: string;
  /** The text of `?answer` in each row. Oxigraph respells some literals, so no question selects those. */
  readonly expected: readonly string[];
  /** It has no goal, since it takes a scan. */
  readonly isScan?: true;
}

/** About a player in the middle of the source. */
function questionsAbout(triples: readonly Triple[]): Question[] {
  const memberships = triples.filter((triple) => termsOf(triple)[1] === TEAM);
  const [player, , team] = termsOf(memberships[memberships.length >> 1] ?? '');
  const about = (subject: Term) => triples.filter((triple) => subjectOf(triple) === subject).map(termsOf);
  const objects = (subject: Term, predicate: Term) =>
    about(subject).flatMap(([, link, object]) => (link === predicate ? object : []));
  return [
    {
      title: 'The triples of one resource',
      text: `SELECT * { ${player} ?answer ?value }`,
      expected: about(player).map(([, predicate]) => valueOf(predicate)),
    },
    {
      title: "The labels of one player's teams",
      text: `SELECT * { ${player} ${TEAM} ?team . ?team ${LABEL} ?answer }`,
      expected: objects(player, TEAM).flatMap((one) => objects(one, LABEL).map(valueOf)),
    },
    {
      title: 'The links to one resource',
      text: `SELECT * { ?answer ?property ${team} }`,
      expected: triples.filter((triple) => objectOf(triple) === team).map((triple) => valueOf(subjectOf(triple))),
      isScan: true,
    },
  ];
}

async function ask(folder: string, { text, expected }: Question) {
  const asked = await run(process.execPath, [SLUICE, 'query', text, '--state', folder, '--json']);
  const { results } = JSON.parse(asked.output) as { results: { bindings: { answer: { value: string } }[] } };
  const found = results.bindings.map(({ answer }) => answer.value);
  if (!isDeepStrictEqual(found.sort(), expected.toSorted())) throw new Error(`Wrong answer to ${text}`);
  return asked;
}

async function resultsAt(bench: Bench, scale: number): Promise<Result[]> {
  const spec = keptWhole(scale);
  const { folder } = (await bench.loaded(await bench.workload(() => spec), everything)).state;
  const triples = [...spec.source().triples()];
  const results: Result[] = [];
  for (const question of questionsAbout(triples)) {
    const measure = `${question.title}, in a replica of ${count(triples.length)} triples, against \`status\``;
    const { seconds, baselineSeconds } = await bench.once(measure, () =>
      inTurns(
        () => ask(folder, question),
        () => run(process.execPath, [SLUICE, 'status', '--state', folder]),
      ),
    );
    const compared = { value: seconds, against: baselineSeconds };
    results.push(question.isScan ? { measure, result: comparison(compared) } : atMost(5, measure, compared));
  }
  return results;
}

export const query: Row = async (bench) => [
  ...(await resultsAt(bench, SMALL_SCALE)),
  ...(await resultsAt(bench, bench.scale)),
];
