import { describe, expect, test } from 'vitest';
import { Interest } from './interest.ts';

const parse = (text: string) => Interest.parse(`PREFIX : <http://e/>\n${text}`);

const refusal = (code: string, message: RegExp) =>
  expect.objectContaining({ name: 'UsageError', code, message: expect.stringMatching(message) });

const times = (count: number, part: (index: number) => string, gap = ' ') =>
  Array.from({ length: count }, (_, index) => part(index)).join(gap);

test.each([
  ['SELECT * { SERVICE :s { ?s :p ?o } }', /^SERVICE .*Replicate that source too/],
  ['SELECT * { GRAPH ?g { ?s :p ?o } }', /^GRAPH .*--graph/],
  ['SELECT * { ?s :p ?o FILTER NOT EXISTS { GRAPH :g { ?s :q ?o } } }', /^GRAPH /],
  ['SELECT * FROM :g { ?s :p ?o }', /^FROM .*Leave it out/],
  ['CONSTRUCT FROM NAMED :g WHERE { ?s :p ?o }', /^FROM /],
  ['ASK { ?s :p ?o }', /^ASK .*SELECT \*/],
  ['DELETE WHERE { ?s :p ?o }', /^An update .*write a SELECT/],
  ['SELECT * { ?s :p ?o FILTER(rand() < 0.1) }', /^RAND\(\) .*MD5/],
  ['SELECT * { ?s :p ?o FILTER(?o IN (1, NOW())) }', /^NOW\(\) .*fixed date/],
  ['CONSTRUCT { ?s :q ?u } { ?s :p ?o BIND(UUID() AS ?u) }', /^UUID\(\) .*IRI\(CONCAT/],
  ['CONSTRUCT { ?s :q ?o } { ?s :p ?o } ORDER BY STRUUID() LIMIT 1', /^STRUUID\(\) .*SHA1/],
  ['CONSTRUCT { ?s :q ?b } { ?s :p ?o BIND(BNODE(?o) AS ?b) }', /^BNODE\(\) .*template/],
  ['SELECT * { ?s :p ?o FILTER(:near(?o)) }', /^The function <http:\/\/e\/near> .*when you query/],
])('%s is refused, with a way forward', (text, message) => {
  expect(() => parse(text)).toThrow(refusal('interest-unsupported', message));
});

test.each([
  ['LIMIT', 'SELECT * { ?s :p ?o } LIMIT 0'],
  ['OFFSET', 'SELECT * { ?s :p ?o } OFFSET 5'],
  ['GROUP BY', 'SELECT ?s { ?s :p ?o } GROUP BY ?s'],
  ['HAVING', 'SELECT (1 AS ?o) { ?s :p ?x } HAVING (true)'],
  ['COUNT', 'SELECT (COUNT(*) AS ?o) { ?s :p ?x }'],
])('%s is refused in a sub-select of a slice, noted outside, and allowed in a view', (clause, select) => {
  const refused = refusal('interest-unsupported', new RegExp(`^${clause}.* in a slice.*write a view`));
  expect(parse(select).warnings).toEqual([
    expect.stringMatching(`holds all that matches .*: ${clause}.* applies only`),
  ]);
  expect(parse(select).digest).toBe(parse(`SELECT * ${/{.*}/.exec(select)}`).digest);
  expect(() => parse(`DESCRIBE ?s { ?s :q ?r FILTER EXISTS { ${select} } }`)).toThrow(refused);
  expect(() => parse(`CONSTRUCT WHERE { ${select} }`)).toThrow(refused);
  expect(parse(`CONSTRUCT { :a :q ?o } { ${select} }`).explain()).toMatch(new RegExp(`again.*uses ${clause}`));
});

test('the names of refused things are free for data', () => {
  const text = 'PREFIX type: <service:> SELECT * { VALUES ?limit { :GRAPH } ?limit type:now "RAND()" }';
  expect(parse(text).kind).toBe('slice');
});

describe('limits', () => {
  const nested = (negation: (inner: string) => string, depth = 18) =>
    `{ ?s :p ?o } UNION { ?s :q ?o } ${depth > 0 ? negation(nested(negation, depth - 1)) : ''}`;

  test.each([
    ['4000000 characters', `?s :p "${'x'.repeat(4_000_000)}"`],
    ['100000 characters', `?s :p "${'x'.repeat(100_000)}"`],
    ['100000 characters', `?s :p """${'x'.repeat(3_900_000)}"""`],
    ['100000 characters', `?s :p :${'x'.repeat(3_900_000)}`],
    ['40 levels', '{'.repeat(100_000)],
    ['40 levels', `?s :p ?o FILTER${'('.repeat(100_000)}`],
    ['200 triple patterns', times(201, (index) => `?s :p${index} ?o .`)],
    ['20000 words and signs outside', times(100_000, (index) => `?s :p${index} ?o .`)],
    ['20000 words and signs outside', `VALUES (?s) { (1) } FILTER(?s IN ()) ?s :p ${times(100_000, () => '1', ',')}`],
    ['100000 words and signs in', `VALUES ?s { ${':a '.repeat(100_000)} }`],
    ['1000 operators', `?s :p ?o FILTER(${times(1001, (index) => `?o = ${index}`, '||')})`],
    ['1024 ways to match', times(30, (index) => `{ ?s :p${index} ?o } UNION { ?s :q${index} ?o }`)],
    ['1024 ways to match', nested((inner) => `FILTER NOT EXISTS { ${inner} }`)],
    ['1024 ways to match', nested((inner) => `MINUS { ${inner} }`)],
    ['1024 ways to match', times(40, (index) => `?a${index} :p* ?b${index} .`)],
  ])('more than %s is refused (%#)', (limit, where) => {
    expect(() => parse(`SELECT * { ${where} }`)).toThrow(refusal('interest-too-large', new RegExp(`than ${limit}`)));
  });

  test('long lists, many comments and many optional parts are ordinary', () => {
    const iris = (gap: string) => times(10_000, (index) => `<http://e/r${index}>`, gap);
    const { plan } = parse(`SELECT * { VALUES ?s { ${iris(' # one\n')} } ?s :p ?o }`);
    expect(plan.rules[0].body.find(({ kind }) => kind === 'values').rows).toHaveLength(10_000);
    expect(parse(`SELECT * { ?s ?p ?o FILTER(?s NOT IN (${iris(', ')})) }`).explain()).toContain('and 9996 more');
    expect(parse(`SELECT * { ?s :p ?o } ${'# note\n'.repeat(300_000)}`).plan.rules).toHaveLength(1);
    const optionals = times(100, (index) => `OPTIONAL { ?s :p${index} ?o${index} }`);
    expect(parse(`SELECT * { ?s a :C ${optionals} }`).plan.rules).toHaveLength(101);
  });

  test('a view with too many ways to match is evaluated again instead', () => {
    const unions = times(30, (index) => `{ ?s :p${index} ?o } UNION { ?s :q${index} ?o }`);
    expect(parse(`CONSTRUCT { ?s :r ?o } { ${unions} }`).explain()).toMatch(/evaluated again.*1024 ways/);
  });
});
