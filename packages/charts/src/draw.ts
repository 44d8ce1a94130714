import { columns, rows } from './bars.ts';
import type { Chart, Hyperscript } from './chart.ts';
import { formatFull } from './frame.ts';
import { lines } from './lines.ts';
import { colourOf } from './style.ts';

const PLOTS = { lines, bars: columns, stacked: columns, rows };
const DEFAULT_WIDTH = 640;
const DESCRIBED_POINTS = 20;

/** A description of the chart for screen readers. */
function descriptionOf({ title, kind, y, series }: Chart): string {
  const sentences = series.map(({ name, points }) => {
    if (kind === 'lines')
      return `${name} goes from ${formatFull(points[0]?.[1] ?? 0)} to ${formatFull(points.at(-1)?.[1] ?? 0)}.`;
    const values = points.slice(0, DESCRIBED_POINTS).map(([x, value]) => `${formatFull(value)} at ${x}`);
    return `${name}: ${values.join(', ')}${points.length > DESCRIBED_POINTS ? ', and more' : ''}.`;
  });
  return [`${title} (${y.label}).`, ...sentences].join(' ');
}

/** A `figure` with the title, a legend and the drawing. Its look comes from `CHART_STYLE` alone. */
export function drawChart<Node>(chart: Chart, h: Hyperscript<Node>): Node {
  const figure = (...content: Node[]) => h('figure', { class: 'chart' }, h('figcaption', {}, chart.title), ...content);
  if (chart.series.every(({ points }) => points.length === 0)) {
    return figure(h('p', { class: 'chart-empty' }, 'Nothing to show yet.'));
  }
  const { width = DEFAULT_WIDTH } = chart;
  const { height, nodes } = PLOTS[chart.kind](chart, width, h);
  const keys = chart.series.map(({ name }, index) =>
    h('li', {}, h('span', { class: `chart-key chart-key-${chart.kind} ${colourOf(chart, index)}` }), name),
  );
  const isNamedByAxis = keys.length === 1 && chart.series[0]?.name === chart.y.label;
  return figure(
    ...(isNamedByAxis ? [] : [h('ul', { class: 'chart-legend' }, ...keys)]),
    h('svg', { viewBox: `0 0 ${width} ${height}`, role: 'img', 'aria-label': descriptionOf(chart) }, ...nodes),
  );
}
