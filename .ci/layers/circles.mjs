// Finds import circles within a package. The order of the layers rules out circles between packages.
import { join, relative } from 'node:path/posix';
import { entryPointsOf } from './sources.mjs';

const SHOWN_IMPORTS = 6;

/** The imports from one file of a package to another, without those of tests. */
function importsWithin({ files }) {
  const sources = files.filter((file) => !file.isTest);
  const paths = new Set(sources.map((file) => file.path));
  return sources.flatMap((file) =>
    file.imports.filter(({ path }) => paths.has(path)).map(({ path }) => ({ from: file.path, to: path })),
  );
}

/** The fewest edges that lead from a node back to it, if any do. */
function shortestCircle(start, edgesFrom) {
  const routes = new Map([[start, []]]);
  for (const [node, route] of routes) {
    for (const edge of edgesFrom.get(node) ?? []) {
      if (edge.to === start) return [...route, edge];
      if (!routes.has(edge.to)) routes.set(edge.to, [...route, edge]);
    }
  }
  return undefined;
}

/** Short circles, as lists of edges, that between them pass through every node that is in any circle. */
function circlesOf(edges) {
  const edgesFrom = new Map();
  for (const edge of edges) edgesFrom.set(edge.from, [...(edgesFrom.get(edge.from) ?? []), edge]);
  const candidates = [...edgesFrom.keys()].map((node) => shortestCircle(node, edgesFrom)).filter(Boolean);
  const reported = new Set();
  return candidates
    .sort((a, b) => a.length - b.length)
    .filter((circle) => {
      const isNew = circle.some(({ from }) => !reported.has(from));
      for (const { from } of circle) reported.add(from);
      return isNew;
    });
}

export function fileCircles(pack) {
  return circlesOf(importsWithin(pack)).map((circle) => {
    const files = [circle[0].from, ...circle.map(({ to }) => to)].map((path) => relative(pack.folder, path));
    return `${pack.folder}: files import each other: ${files.join(' -> ')}`;
  });
}

/**
 * An import links two folders at the level where the paths part. There a subfolder stands for all that is below it,
 * and the parent for its own files. The package's entry points stand apart, since they import from every folder.
 */
export function folderCircles(pack) {
  const entryPoints = [...Object.values(entryPointsOf(pack.name)), 'src/main.ts', 'src/main.tsx'].map((path) =>
    relative(pack.folder, join('packages', pack.name, path)),
  );
  const links = new Map();
  for (const imported of importsWithin(pack)) {
    const files = [imported.from, imported.to].map((path) => relative(pack.folder, path));
    const [source, target] = files.map((file) => file.split('/'));
    const level = source.findIndex((part, index) => part !== target[index]);
    const [from, to] = files.map((file) => {
      if (entryPoints.includes(file)) return file;
      const folders = file.split('/').slice(0, -1);
      return `${folders.slice(0, level + 1).join('/') || '.'}/`;
    });
    if (from === to) continue;
    const key = `${level} ${from} ${to}`;
    if (!links.has(key)) links.set(key, { level, from, to, imports: [] });
    links.get(key).imports.push(files.join(' imports '));
  }

  const levels = new Set([...links.values()].map(({ level }) => level));
  const circles = [...levels].flatMap((level) => circlesOf([...links.values()].filter((link) => link.level === level)));
  return circles.map((circle) => {
    const folders = [circle[0].from, ...circle.map(({ to }) => to)];
    const examples = circle.map(({ imports }) => {
      const more = imports.length > SHOWN_IMPORTS ? [`and ${imports.length - SHOWN_IMPORTS} more`] : [];
      return `\n    ${[...imports.slice(0, SHOWN_IMPORTS), ...more].join(', ')}`;
    });
    return `${pack.folder}: folders import each other: ${folders.join(' -> ')}${examples.join('')}`;
  });
}
