import { describe, expect, it } from 'vitest';
import { chartPage, drawChart } from './index.ts';

const h = (tag, attributes, ...children) => ({ tag, ...attributes, children });
const all = (node, tag) => [
  ...(node.tag === tag ? [node] : []),
  ...(node.children ?? []).flatMap((child) => all(child, tag)),
];
const chart = (kind, series, more = {}) => ({
  title: 'T',
  kind,
  x: { label: 'x' },
  y: { label: 'y' },
  series,
  ...more,
});
const two = [
  {
    name: 'a',
    points: [
      ['p', 10],
      ['q', 40],
    ],
  },
  { name: 'b', points: [['p', 30]] },
];

describe('a chart', () => {
  it.each([
    ['bars', 'height'],
    ['stacked', 'height'],
    ['rows', 'width'],
  ])('of %s has lengths in proportion to its values', (kind, length) => {
    const [ten, forty, thirty] = all(drawChart(chart(kind, two), h), 'rect').map((bar) => bar[length]);
    expect(forty / ten).toBeCloseTo(4, 1);
    expect(thirty / ten).toBeCloseTo(3, 1);
  });

  it('stacks a series on the one before', () => {
    const [below, , above] = all(drawChart(chart('stacked', two), h), 'rect');
    expect(above.x).toBe(below.x);
    expect(above.y + above.height).toBeCloseTo(below.y, 0);
  });

  it('draws a line through the grid line of each value', () => {
    const drawn = drawChart(
      chart('lines', [
        {
          name: 'a',
          points: [
            [0, 0],
            [1, 1000],
          ],
        },
      ]),
      h,
    );
    const grid = all(drawn, 'line');
    expect(all(drawn, 'path')[0].d).toBe(`M${grid[0].x1},${grid[0].y1}L${grid[0].x2},${grid.at(-1).y1}h0`);
  });

  it.each(['lines', 'bars', 'stacked', 'rows'])('of %s copes with no point, one point and zeros', (kind) => {
    for (const points of [
      [],
      [[5, 0]],
      [
        [5, 0],
        [6, 0],
      ],
    ]) {
      const axes = { x: { label: 'x', isTime: true }, y: { label: 'y', isLogarithmic: points.length === 1 } };
      const page = chartPage({ title: 'T', introduction: '', charts: [chart(kind, [{ name: 'a', points }], axes)] });
      expect(page).not.toMatch(/NaN|Infinity|undefined/);
      expect(page.includes('<svg')).toBe(points.length > 0);
    }
  });

  it('names a lone series, unless its axis does', () => {
    const keys = (name) => all(drawChart(chart('stacked', [{ name, points: [['p', 1]] }]), h), 'li').length;
    expect([keys('5xx'), keys('y')]).toEqual([1, 0]);
  });

  it('labels crowded categories at even steps', () => {
    const points = Array.from({ length: 36 }, (_, index) => [`r${index + 1}`, 1]);
    const labelled = all(drawChart(chart('bars', [{ name: 'a', points }], { width: 360 }), h), 'text')
      .filter(({ children }) => /^r\d/.test(children[0]))
      .map(({ children }) => Number(children[0].slice(1)));
    expect(labelled).toEqual([1, 5, 9, 13, 17, 21, 25, 29, 33]);
  });

  it('keeps markup in names as text', () => {
    const hostile = '"><script>alert(1)</script>';
    const series = [{ name: hostile, points: [[hostile, 1]] }, ...two];
    const page = chartPage({
      title: hostile,
      introduction: hostile,
      charts: [chart('rows', series, { title: hostile })],
    });
    expect(page).not.toContain('<script');
    expect(page).toContain('&#34;&#62;&#60;script&#62;');
  });
});
