// The room that marks are drawn in, and the axes around it.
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

/** What a kind of chart draws. */
export interface Plot<Node> {
  readonly height: number;
  readonly nodes: Node[];
}

export const CHARACTER_WIDTH = 6.8;

const COMPACT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 4 });
const FULL = new Intl.NumberFormat('en', { maximumFractionDigits: 3 });

export const briefly = (value: number): string => COMPACT.format(value);
export const fully = (value: number): string => FULL.format(value);
export const rounded = (pixels: number): number => Math.round(pixels * 10) / 10;

export const shortened = (text: string, characters: number): string =>
  text.length > characters ? `${text.slice(0, Math.max(1, characters - 1))}…` : text;

/** Runs from 0, so that lengths can be compared. */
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
    ticks: steps.map((step) => ({ at: scale(step), text: briefly(step) })),
  };
}

export const uprightFrame = (width: number): Frame => ({ left: 48, right: width - 14, top: 24, bottom: 210 });

/** The axes of a chart whose values rise. Ticks below it that would overlap are left out. */
export function uprightPlot<Node>(
  h: Hyperscript<Node>,
  { left, right, top, bottom }: Frame,
  x: { label: string; ticks: readonly Tick[] },
  y: { label: string; ticks: readonly Tick[] },
  marks: Node[],
): Plot<Node> {
  let free = 0;
  const below = x.ticks.flatMap(({ at, text }) => {
    const half = (text.length * CHARACTER_WIDTH) / 2;
    if (at - half < free || at + half > right + 14) return [];
    free = at + half + 10;
    return h('text', { x: rounded(at), y: bottom + 17, 'text-anchor': 'middle' }, text);
  });
  const beside = y.ticks.flatMap(({ at, text }) => [
    h('line', { class: 'chart-grid', x1: left, x2: right, y1: rounded(at), y2: rounded(at) }),
    h('text', { x: left - 7, y: rounded(at + 4), 'text-anchor': 'end' }, text),
  ]);
  const labels = [
    h('text', { x: 0, y: top - 13 }, y.label),
    h('text', { x: (left + right) / 2, y: bottom + 36, 'text-anchor': 'middle' }, x.label),
  ];
  return { height: bottom + (x.label ? 42 : 24), nodes: [...beside, ...below, ...labels, ...marks] };
}
