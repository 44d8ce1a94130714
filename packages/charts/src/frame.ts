// The plot area, its scales and its axes.
import { scaleLinear, scaleSymlog } from 'd3-scale';
import type { Axis, Hyperscript } from './chart.ts';

export interface Frame {
  readonly left: number;
  readonly right: number;
  readonly top: number;
  readonly bottom: number;
}

export interface Tick {
  readonly at: number;
  readonly text: string;
}

/** The SVG elements of a chart, and their height. */
export interface Plot<Node> {
  readonly height: number;
  readonly nodes: Node[];
}

export const CHARACTER_WIDTH = 6.8;

const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 4 });
const FULL = new Intl.NumberFormat('en', { maximumFractionDigits: 3 });

export const formatCompact = (value: number): string => COMPACT.format(value);
export const formatFull = (value: number): string => FULL.format(value);
export const rounded = (pixels: number): number => Math.round(pixels * 10) / 10;

export const truncate = (text: string, characters: number): string =>
  text.length > characters ? `${text.slice(0, Math.max(1, characters - 1))}…` : text;

/** The scale of the value axis. It starts at 0, so that lengths can be compared. */
export function valueScale({ isLogarithmic }: Axis, values: readonly number[], range: [number, number]) {
  const greatest = values.reduce((most, value) => Math.max(most, value), 0) || 1;
  const count = Math.max(2, Math.min(5, Math.abs(range[1] - range[0]) / 45));
  const powers = Math.max(1, Math.ceil(Math.log10(greatest)));
  const scale = isLogarithmic ? scaleSymlog([0, 10 ** powers], range) : scaleLinear([0, greatest], range).nice(count);
  const steps = isLogarithmic
    ? [0, ...Array.from({ length: powers }, (_, power) => 10 ** (power + 1))]
    : scale.ticks(count).filter((step) => Number.isInteger(step) || !values.every(Number.isInteger));
  return {
    at: (value: number) => scale(value),
    ticks: steps.map((step) => ({ at: scale(step), text: formatCompact(step) })),
  };
}

export const verticalFrame = (width: number): Frame => ({ left: 48, right: width - 14, top: 30, bottom: 216 });

const halfWidthOf = ({ text }: Tick): number => (text.length * CHARACTER_WIDTH) / 2;

/** Keeps every nth of evenly spaced ticks, so that their labels neither overlap nor leave the drawing. */
function thinTicks(ticks: readonly Tick[], width: number): Tick[] {
  const inside = ticks.filter((tick) => tick.at >= halfWidthOf(tick) && tick.at + halfWidthOf(tick) <= width);
  const [first, second] = inside;
  if (!first || !second) return inside;
  const widest = inside.reduce((most, tick) => Math.max(most, 2 * halfWidthOf(tick)), 0);
  const stride = Math.ceil((widest + 10) / (second.at - first.at));
  return inside.filter((_, index) => index % stride === 0);
}

/** Draws the axes around the marks of a chart whose value axis is vertical. */
export function verticalPlot<Node>(
  h: Hyperscript<Node>,
  { left, right, top, bottom }: Frame,
  x: { label: string; ticks: readonly Tick[] },
  y: { label: string; ticks: readonly Tick[] },
  marks: Node[],
): Plot<Node> {
  const below = thinTicks(x.ticks, right + 14).map(({ at, text }) =>
    h('text', { x: rounded(at), y: bottom + 17, 'text-anchor': 'middle' }, text),
  );
  const beside = y.ticks.flatMap(({ at, text }) => [
    h('line', { class: 'chart-grid', x1: left, x2: right, y1: rounded(at), y2: rounded(at) }),
    h('text', { x: left - 7, y: rounded(at + 4), 'text-anchor': 'end' }, text),
  ]);
  const labels = [
    h('text', { x: 0, y: top - 19 }, y.label),
    h('text', { x: (left + right) / 2, y: bottom + 36, 'text-anchor': 'middle' }, x.label),
  ];
  return { height: bottom + (x.label ? 42 : 24), nodes: [...beside, ...below, ...labels, ...marks] };
}
