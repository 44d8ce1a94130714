import { scaleLinear, scaleTime } from 'd3-scale';
import type { Chart, Hyperscript } from './chart.ts';
import {
  formatCompact,
  type Frame,
  type Plot,
  rounded,
  type Tick,
  verticalFrame,
  verticalPlot,
  valueScale,
} from './frame.ts';
import { colourOf } from './style.ts';

const PIXELS_PER_TICK = 90;
const MINUTE = 60_000;
const DAY = 86_400_000;

function timeTicks(domain: [number, number], { left, right }: Frame): Tick[] {
  const scale = scaleTime(domain, [left, right]);
  const times = scale.ticks((right - left) / PIXELS_PER_TICK);
  const step = Number(times[1]) - Number(times[0]) || domain[1] - domain[0];
  const clock = { hour: '2-digit', minute: '2-digit', hourCycle: 'h23' } as const;
  const date = { month: 'short', day: 'numeric' } as const;
  const format = new Intl.DateTimeFormat('en', {
    ...(step < MINUTE && { second: '2-digit' }),
    ...(step < 0.9 * DAY && clock),
    ...(domain[1] - domain[0] > DAY && (step < 27 * DAY ? date : { month: 'short', year: 'numeric' })),
  });
  const ticks = times.map((time) => ({ at: scale(time), text: format.format(time) }));
  return ticks.filter(({ text }, index) => text !== ticks[index - 1]?.text);
}

export function lines<Node>(chart: Chart, width: number, h: Hyperscript<Node>): Plot<Node> {
  const frame = verticalFrame(width);
  const points = chart.series.flatMap((series) => series.points);
  const xs = points.map(([x]) => Number(x)).sort((a, b) => a - b);
  const domain: [number, number] = [xs[0] ?? 0, xs.at(-1) ?? 1];
  const x = scaleLinear(domain, [frame.left, frame.right]);
  const y = valueScale(
    chart.y,
    points.map(([, value]) => value),
    [frame.bottom, frame.top],
  );
  const ticks = chart.x.isTime
    ? timeTicks(domain, frame)
    : x
        .ticks((frame.right - frame.left) / PIXELS_PER_TICK)
        .filter((step) => Number.isInteger(step) || !xs.every(Number.isInteger))
        .map((step) => ({ at: x(step), text: formatCompact(step) }));
  const marks = chart.series.map((series, index) => {
    const coordinates = series.points.map(([at, value]) => `${rounded(x(Number(at)))},${rounded(y.at(value))}`);
    // A single point is drawn as a line without length, which its round ends turn into a dot.
    const path = coordinates.length > 0 ? `M${coordinates.join('L')}h0` : '';
    return h('path', { class: `chart-line ${colourOf(chart, index)}`, d: path }, h('title', {}, series.name));
  });
  return verticalPlot(h, frame, { ...chart.x, ticks }, { ...chart.y, ticks: y.ticks }, marks);
}
