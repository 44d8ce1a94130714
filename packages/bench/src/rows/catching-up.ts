import { gunzipBaseline, mirrorBaseline, parseBaseline } from '../harness/baselines.ts';
import type { Row } from '../harness/bench.ts';
import { medianCost } from '../harness/processes.ts';
import { atMost, count, duration, megabytes } from '../harness/report.ts';
import * as cases from '../workloads/cases.ts';
import type { Case } from '../workloads/oracle.ts';
import { base } from '../workloads/specs.ts';

export const gunzip: Row = async (bench) => {
  const workload = await bench.workload(base);
  const { seconds } = await gunzipBaseline(bench, workload);
  return [{ measure: `gunzip alone, ${count(workload.end.lines)} changed triples`, result: duration(seconds) }];
};

export const n3: Row = async (bench) => {
  const { seconds } = await parseBaseline(bench, await bench.workload(base), 'changesets');
  return [{ measure: 'N3.js parsing them alone', result: duration(seconds) }];
};

export const oxigraph: Row = async (bench) => {
  const { seconds, bytes, changesetSeconds, queries } = await mirrorBaseline(bench, await bench.workload(base));
  const querying = queries.map((query) => duration(query.seconds)).join(' and ');
  return [
    {
      measure: 'A full mirror in Oxigraph: dump, changesets, then Football and Location',
      result: `${duration(seconds)} (changesets ${duration(changesetSeconds)}; queries ${querying}), ${megabytes(bytes)}`,
    },
  ];
};

const againstParsing =
  (times: number, title: string, benchCase: Case): Row =>
  async (bench) => {
    const workload = await bench.workload(base);
    const against = (await parseBaseline(bench, workload, 'changesets')).seconds;
    const value = (await bench.replayed(workload, benchCase)).seconds;
    return [atMost(times, `${title}, the changesets, against N3.js`, { value, against })];
  };

export const football = againstParsing(0.5, 'Football', cases.football);
export const location = againstParsing(1, 'Location', cases.location);

export const load: Row = async (bench) => {
  const workload = await bench.workload(base);
  const against = (await parseBaseline(bench, workload, 'dump')).seconds;
  const { seconds } = await bench.once('football: loading the dump several times', () =>
    medianCost(() => bench.emptyState(workload, cases.football).replay(workload.start)),
  );
  const measure = `Football, loading a dump of ${count(workload.start.lines)} triples, against N3.js`;
  return [atMost(0.7, measure, { value: seconds, against })];
};

const againstFootball =
  (times: number, title: string, benchCase: Case): Row =>
  async (bench) => {
    const workload = await bench.workload(base);
    const against = (await bench.replayed(workload, cases.football)).seconds;
    const value = (await bench.replayed(workload, benchCase)).seconds;
    return [atMost(times, `${title}, against Football`, { value, against })];
  };

export const path = againstFootball(3, 'A `subClassOf*` interest', cases.subclasses);
export const negation = againstFootball(3, 'Football with `NOT EXISTS`', cases.undeprecated);
export const filter = againstFootball(1.2, 'Football with a `lang` filter', cases.english);
