import { Random } from '@sluice/generators';

type Statement = readonly [subject: string, predicate: string, object: string];

const wikidata = (path: string): string => `<http://www.wikidata.org/${path}>`;
const wikibase = (name: string): string => `<http://wikiba.se/ontology#${name}>`;
const typed = (value: string | number, type: string): string =>
  `"${value}"^^<http://www.w3.org/2001/XMLSchema#${type}>`;

export const INSTANCE_OF = wikidata('prop/direct/P31');
export const LIGHTHOUSE = wikidata('entity/Q39715');
export const LABEL = '<http://www.w3.org/2000/01/rdf-schema#label>';

const TYPE = '<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>';
const LANGUAGES = ['en', 'de', 'fr', 'nl', 'es', 'ru', 'ja', 'zh-hans', 'zh-classical', 'ar'];
const START = Date.parse('2025-03-01T00:00:00Z');

/** A part of an entity that comes and goes as one: its revision, a label, or a statement with its reference. */
interface Part {
  readonly own: readonly Statement[];
  readonly shared: readonly Statement[];
}

/** As the stream's producer writes it: with whole IRIs, grouped by subject, and with integers bare. */
function turtleOf(statements: readonly Statement[]): { data: string; mime_type: string } {
  let data = '';
  for (const [index, [subject, predicate, object]] of statements.entries()) {
    data += subject === statements[index - 1]?.[0] ? ' ;\n\t' : `${index > 0 ? ' .\n' : ''}\n${subject} `;
    data += `${predicate === TYPE ? 'a' : predicate} ${object.replace(/^"(\d+)"\^\^.*#integer>$/, '$1')}`;
  }
  return { data: `${data} .\n`, mime_type: 'text/turtle' };
}

/** Generates events in the form of Wikidata's update stream, and keeps the resulting entities as an oracle. */
export class WikidataEdits {
  readonly #random = new Random(7);
  readonly #entities = new Map<string, Map<string, Part>>();
  readonly #names: string[] = [];
  #events = 0;
  /** How many triples the events have held. */
  triples = 0;

  /** One server-sent event. */
  next(): string {
    const offset = this.#events++;
    const timestamp = START + 50 * offset;
    const dt = new Date(timestamp).toISOString();
    const id = this.#hex(32);
    const topic = 'eqiad.rdf-streaming-updater.mutation.v2';
    const meta = { dt, id, request_id: this.#hex(32), domain: 'www.wikidata.org', topic, partition: 0, offset };
    const event = { meta, dt, rev_id: offset, sequence: 0, sequence_length: 1, ...this.#change(dt) };
    const position = JSON.stringify([{ topic, partition: 0, timestamp: timestamp + 1 }]);
    return `event: message\nid: ${position}\ndata: ${JSON.stringify(event)}\n\n`;
  }

  /** Each entity's triples with itself as subject. */
  *entities(): Generator<Statement[]> {
    for (const [name, parts] of this.#entities) {
      const node = wikidata(`entity/${name}`);
      yield [...parts.values()].flatMap(({ own }) => own.filter(([subject]) => subject === node));
    }
  }

  #change(time: string): object {
    const random = this.#random;
    const entity =
      this.#names.length === 0 || random.chance(0.05) ? `Q${1e8 + this.#events}` : random.pick(this.#names);
    const before = this.#entities.get(entity);
    const rdf = (name: string, parts: Part[], kind: keyof Part): object => {
      const statements = parts.flatMap((part) => part[kind]);
      this.triples += statements.length;
      return statements.length > 0 ? { [`rdf_${name}_data`]: turtleOf(statements) } : {};
    };
    if (before && random.chance(0.005)) {
      this.#entities.delete(entity);
      return { entity_id: entity, operation: 'delete' };
    }
    const parts = before ?? new Map<string, Part>();
    const edited = random.chance(0.75) ? `P${100 + random.below(40)}` : random.pick(LANGUAGES);
    const keys = before
      ? ['revision', random.chance(0.02) ? 'P31' : edited]
      : ['revision', 'P31', ...LANGUAGES.slice(0, 5), ...Array.from({ length: 8 }, (_, index) => `P${100 + index}`)];
    const removed = keys.flatMap((key) => parts.get(key) ?? []);
    for (const key of keys) parts.set(key, this.#part(entity, key, time));
    if (!before) this.#names.push(entity);
    this.#entities.set(entity, parts);
    if (before && random.chance(0.005)) {
      const whole = [...parts.values()].map(({ own, shared }) => ({ own: [...own, ...shared], shared: [] }));
      return { entity_id: entity, operation: 'reconcile', ...rdf('added', whole, 'own') };
    }
    const added = keys.flatMap((key) => parts.get(key) ?? []);
    return {
      entity_id: entity,
      operation: before ? 'diff' : 'import',
      ...rdf('added', added, 'own'),
      ...rdf('deleted', removed, 'own'),
      ...rdf('linked_shared', added, 'shared'),
      ...rdf('unlinked_shared', removed, 'shared'),
    };
  }

  #part(entity: string, key: string, time: string): Part {
    const node = wikidata(`entity/${entity}`);
    if (key === 'revision') {
      const own: Statement[] = [
        [node, '<http://schema.org/version>', typed(this.#events, 'integer')],
        [node, '<http://schema.org/dateModified>', typed(time, 'dateTime')],
        [node, wikibase('statements'), typed(this.#random.below(50), 'integer')],
      ];
      return { own, shared: [] };
    }
    if (!key.startsWith('P')) {
      const description: Statement = [node, '<http://schema.org/description>', `"маяк ${this.#hex(32)}"@${key}`];
      return { own: [[node, LABEL, `"Phare ${this.#hex(8)}"@${key}`], description], shared: [] };
    }
    const target =
      key === 'P31' && this.#random.chance(0.05) ? LIGHTHOUSE : wikidata(`entity/Q${this.#random.below(1e4)}`);
    const [statement, reference, value] = [`entity/statement/${entity}-`, 'reference/', 'value/'].map((start) =>
      wikidata(start + this.#hex(32)),
    ) as [string, string, string];
    const own: Statement[] = [
      [node, wikidata(`prop/direct/${key}`), target],
      [node, wikidata(`prop/${key}`), statement],
      [statement, TYPE, wikibase('BestRank')],
      [statement, wikibase('rank'), wikibase('NormalRank')],
      [statement, wikidata(`prop/statement/${key}`), target],
      [statement, '<http://www.w3.org/ns/prov#wasDerivedFrom>', reference],
    ];
    const shared: Statement[] = [
      [reference, wikidata('prop/reference/P248'), wikidata('entity/Q36578')],
      [reference, wikidata('prop/reference/P813'), typed(time, 'dateTime')],
      [reference, wikidata('prop/reference/value/P813'), value],
      [value, TYPE, wikibase('TimeValue')],
      [value, wikibase('timeValue'), typed(time, 'dateTime')],
      [value, wikibase('timePrecision'), typed(11, 'integer')],
      [value, wikibase('timeTimezone'), typed(0, 'integer')],
      [value, wikibase('timeCalendarModel'), wikidata('entity/Q1985727')],
    ];
    return { own, shared };
  }

  #hex(digits: number): string {
    const word = (): string =>
      this.#random
        .below(2 ** 32)
        .toString(16)
        .padStart(8, '0');
    return Array.from({ length: digits / 8 }, word).join('');
  }
}
