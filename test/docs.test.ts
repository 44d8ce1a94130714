import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { inProject } from './support/command.ts';

const PAGES = readdirSync(inProject('docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);

const proseOf = (file: string) => readFileSync(file, 'utf8').replace(/^ *```[^]*?^ *```/gm, '');

const linksOf = (file: string) =>
  [
    ...proseOf(file)
      .replace(/`[^`\n]*`/g, '')
      .matchAll(/\]\(([^)\s]+)\)/g),
  ]
    .map(([, link]) => link)
    .filter((link) => !/^[a-z]+:/.test(link));

/** As GitHub spells them. */
const anchorsOf = (file: string) =>
  [...proseOf(file).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-'),
  );

function resolves(link: string, from: string) {
  const [path, anchor] = link.split('#');
  const file = path ? resolve(dirname(from), path) : from;
  return existsSync(file) && (anchor === undefined || anchorsOf(file).includes(anchor));
}

test.each(['README.md', ...PAGES])('every relative link and anchor in %s resolves', (page) => {
  const file = inProject(page);
  expect(linksOf(file).filter((link) => !resolves(link, file))).toEqual([]);
});

test('the README leads to every page', () => {
  expect(linksOf(inProject('README.md'))).toEqual(expect.arrayContaining(PAGES));
});
