export type { Axis, Chart, Colour, Hyperscript, Series } from './chart.ts';
export { drawChart } from './draw.ts';
export { chartPage, type Page } from './page.ts';
export { CHART_STYLE } from './style.ts';
