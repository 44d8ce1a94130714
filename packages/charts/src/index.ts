// Draws charts as SVG from a plain description, for the console and for stand-alone HTML files. It must not need Node.
export type { Axis, Chart, Colour, Hyperscript, Series } from './chart.ts';
export { drawChart } from './draw.ts';
export { chartPage, type Page } from './page.ts';
export { CHART_STYLE } from './style.ts';
