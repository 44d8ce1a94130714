import { scaleBand } from 'd3-scale';
import type { Chart, Hyperscript } from './chart.ts';
import {
  formatCompact,
  CHARACTER_WIDTH,
  formatFull,
  type Plot,
  rounded,
  truncate,
  verticalFrame,
  verticalPlot,
  valueScale,
} from './frame.ts';
import { colourOf } from './style.ts';

const MAX_BAR_THICKNESS = 56;
const ROW_HEIGHT = 15;

interface Bar {
  readonly category: string;
  readonly series: number;
  readonly colour: string;
  readonly from: number;
  readonly to: number;
  readonly title: string;
}

function barsOf(chart: Chart): Bar[] {
  const { kind, series } = chart;
  const heights = new Map<string, number>();
  return series.flatMap(({ name, points }, index) =>
    points.map(([x, value]) => {
      const category = String(x);
      const from = kind === 'stacked' ? (heights.get(category) ?? 0) : 0;
      heights.set(category, from + value);
      return {
        category,
        series: index,
        colour: colourOf(chart, index),
        from,
        to: from + value,
        title: `${category}, ${name}: ${formatFull(value)}`,
      };
    }),
  );
}

/** The position of each bar along the category axis, and the bars' thickness. */
function slotsOf({ kind, series }: Chart, bars: readonly Bar[], range: [number, number]) {
  const band = scaleBand(
    bars.map(({ category }) => category),
    range,
  ).padding(0.24);
  const barsPerCategory = kind === 'stacked' ? 1 : series.length;
  const thickness = Math.min(MAX_BAR_THICKNESS, band.bandwidth() / barsPerCategory);
  const middleOf = (category: string) => (band(category) ?? 0) + band.bandwidth() / 2;
  return {
    thickness,
    startOf: (bar: Bar) => middleOf(bar.category) + ((bar.series % barsPerCategory) - barsPerCategory / 2) * thickness,
    ticks: band.domain().map((text) => ({ at: middleOf(text), text })),
  };
}

function rectangle<Node>(
  h: Hyperscript<Node>,
  bar: Bar,
  ...box: [x: number, y: number, width: number, height: number]
) {
  const [x, y, width, height] = box.map(rounded) as typeof box;
  return h('rect', { class: `chart-bar ${bar.colour}`, x, y, width, height }, h('title', {}, bar.title));
}

export function columns<Node>(chart: Chart, width: number, h: Hyperscript<Node>): Plot<Node> {
  const frame = verticalFrame(width);
  const bars = barsOf(chart);
  const { thickness, startOf, ticks } = slotsOf(chart, bars, [frame.left, frame.right]);
  const y = valueScale(
    chart.y,
    bars.map(({ to }) => to),
    [frame.bottom, frame.top],
  );
  const marks = bars.map((bar) =>
    rectangle(h, bar, startOf(bar), y.at(bar.to), thickness, y.at(bar.from) - y.at(bar.to)),
  );
  return verticalPlot(h, frame, { ...chart.x, ticks }, { ...chart.y, ticks: y.ticks }, marks);
}

export function rows<Node>(chart: Chart, width: number, h: Hyperscript<Node>): Plot<Node> {
  const bars = barsOf(chart);
  const categories = [...new Set(bars.map(({ category }) => category))];
  const characters = Math.min(
    Math.floor((0.4 * width) / CHARACTER_WIDTH),
    Math.max(...categories.map(({ length }) => length)),
  );
  const left = characters * CHARACTER_WIDTH + 10;
  const bottom = categories.length * (chart.series.length * ROW_HEIGHT + 9);
  const { thickness, startOf, ticks } = slotsOf(chart, bars, [0, bottom]);
  const x = valueScale(
    chart.y,
    bars.map(({ to }) => to),
    [left, width - 48],
  );
  const nodes = [
    ...x.ticks.flatMap(({ at, text }) => [
      h('line', { class: 'chart-grid', x1: rounded(at), x2: rounded(at), y1: 0, y2: bottom }),
      h('text', { x: rounded(at), y: bottom + 15, 'text-anchor': 'middle' }, text),
    ]),
    h('text', { x: rounded((left + width - 48) / 2), y: bottom + 34, 'text-anchor': 'middle' }, chart.y.label),
    ...ticks.map(({ at, text }) =>
      h('text', { x: rounded(left - 8), y: rounded(at + 4), 'text-anchor': 'end' }, truncate(text, characters)),
    ),
    ...bars.flatMap((bar) => [
      rectangle(h, bar, left, startOf(bar), x.at(bar.to) - left, thickness),
      h('text', { x: rounded(x.at(bar.to) + 5), y: rounded(startOf(bar) + thickness / 2 + 4) }, formatCompact(bar.to)),
    ]),
  ];
  return { height: bottom + 40, nodes };
}
