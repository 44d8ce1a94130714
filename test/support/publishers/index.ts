// Each kind of feed, written from the successive states of one source.
import { createHash } from 'node:crypto';
import { entitiesIn, type Publisher, type Step, subjectOf } from '../feed-contract.ts';
import { scratch, writeFiles } from '../scratch.ts';
import { deltaHandler, patch } from './delta.ts';
import { IMMUTABLE, linksTo, member, pagesHandler, root, timeAt } from './ldes.ts';
import { EventStreams, inPieces } from './wikidata.ts';

const text = (lines: string[]) => lines.map((line) => `${line}\n`).join('');
const rowsOf = ({ removed, added }: Step) => [
  ...removed.map((line) => `D ${line}`),
  ...added.map((line) => `A ${line}`),
];

/** Cuts a text off in the middle of its last IRI. */
const cut = (whole: string) => whole.slice(0, whole.lastIndexOf('<http') + 9);

/** `filesOf` gives a changeset's position and its files, of which the first can be damaged. */
function inFolder(filesOf: (step: Step) => [string, Record<string, string>]): Publisher {
  const location = scratch();
  return {
    location,
    publish(step, { isDamaged = false } = {}) {
      const [position, files] = filesOf(step);
      const [[name, whole]] = Object.entries(files);
      writeFiles(location, { ...files, [name]: isDamaged ? cut(whole) : whole });
      return position;
    },
  };
}

function wikidata(): Publisher {
  const streams = new EventStreams();
  streams.closesAfter = 20;
  const firsts: number[] = [];
  return {
    location: { path: '/stream', handler: streams.handler },
    isByEntity: true,
    publish(step, { isDamaged = false } = {}) {
      streams.records.length = firsts[step.number] ??= streams.records.length;
      const events = entitiesIn(step).flatMap((entity) => {
        const own = (lines: string[]) => text(lines.filter((line) => subjectOf(line) === entity));
        const id = /Q\d+/.exec(entity)[0];
        if (own(step.state) === '') return inPieces('delete', id, [{}]);
        if (step.number % 4 === 0) return inPieces('reconcile', id, [{ added: own(step.state) }]);
        return inPieces('diff', id, [{ deleted: own(step.removed) }, { added: own(step.added) }]);
      });
      const sent = isDamaged ? [JSON.stringify(events[0]).slice(0, 50)] : events;
      return sent.map((event, index) => streams.append(event, { elapsed: index === 0 ? 1000 : 0 })).at(-1);
    },
  };
}

function ldes(): Publisher {
  const pages = { '/stream': root() + linksTo('1') };
  let last = '';
  return {
    location: { path: '/stream', handler: pagesHandler(pages) },
    publish(step, { isDamaged = false } = {}) {
      const { number, state } = step;
      const members = entitiesIn(step).map((entity, index) => {
        const own = state.filter((line) => subjectOf(line) === entity).map((line) => line.slice(entity.length, -2));
        return member(`v${number}-${index}`, entity, number, own.join(' ;') || 'a :Deletion');
      });
      if (number > 1 && !pages[`/${number}`]) pages[`/${number - 1}`] = last + IMMUTABLE + linksTo(`${number}`);
      last = members.join('');
      pages[`/${number}`] = isDamaged ? cut(last) : last;
      return timeAt(number);
    },
  };
}

function delta(): Publisher {
  const patches: string[] = [];
  return {
    location: { path: '/log', handler: deltaHandler(patches) },
    publish(step, { isDamaged = false } = {}) {
      const whole = patch(step.number, rowsOf(step));
      patches[step.number - 1] = isDamaged ? cut(whole) : whole;
      return String(step.number);
    },
  };
}

export const PUBLISHERS: Record<string, () => Publisher> = {
  'DBpedia Live': () =>
    inFolder(({ number, removed, added }) => {
      const position = String(number).padStart(6, '0');
      const parts = { [`${position}.added.nt`]: text(added), [`${position}.removed.nt`]: text(removed) };
      return [position, { ...parts, 'lastPublishedFile.txt': position }];
    }),
  releases: () => inFolder(({ number, state }) => [`1.${number}`, { [`1.${number}.nt`]: text(state) }]),
  'numbered patches': () =>
    inFolder((step) => [`p${step.number}`, { [`p${step.number}.rdfp`]: text(['TX .', ...rowsOf(step), 'TC .']) }]),
  'chained patches': () =>
    inFolder((step) => {
      const name = createHash('md5').update(String(step.number)).digest('hex');
      return [name, { [`${name}.rdfp`]: patch(step.number, rowsOf(step)) }];
    }),
  'an RDF Delta log': delta,
  Wikidata: wikidata,
  LDES: ldes,
};
